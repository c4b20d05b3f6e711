//! Parameters and alarm bits, against the field list of the maker's PC tool.

use packgate_wire::emu::{Block, CellStatus};
use packgate_wire::pack::{Alarm, Parameter, Severity, Unit};
use roxmltree::{Document, Node};

use super::shared;

const FILE: &str = "captures/files/batterymonitor-agreement-16S_V20_ADDR_EN.xml";

/// If the maker's name has one of the first words, ours has one of the second. Neighbours with the same
/// unit could otherwise be swapped unseen.
const GLOSSARY: &[(&[&str], &[&str])] = &[
    (&["monomer"], &["cell_"]),
    (&["total"], &["pack_"]),
    (&["ambient", "environmental"], &["ambient_"]),
    (&["power high", "power over"], &["power_stage_"]),
    (&["discharge"], &["discharge_"]),
    (&["transient"], &["transient_"]),
    (&["short circuit"], &["short_circuit"]),
    (&["equalization", "equilibrium"], &["balance_"]),
    (&["high temperature", "high pressure", "high voltage alarm"], &["_high_"]),
    (&["low temperature", "low pressure"], &["_low_", "heat"]),
    (
        &["overvoltage", "overpressure", "over temperature p", "over temperature r"],
        &["_over_", "balance_"],
    ),
    (&["undervoltage", "under-temperature", "under temperature", "undertemperature"], &["_under_"]),
    (&["recovery"], &["recovery", "heater_off", "lockout_count"]),
];

#[track_caller]
fn assert_names_agree(theirs: &str, ours: &str) {
    let has_any = |name: &str, words: &[&str]| words.iter().any(|word| name.contains(word));
    for (their_words, our_words) in GLOSSARY {
        let applies = has_any(&theirs.to_lowercase(), their_words);
        assert!(!applies || has_any(ours, our_words), "{theirs:?} is not {ours}");
    }
}

fn entries<'a>(list: &'a Document, group: &str, tag: &str) -> Vec<Node<'a, 'a>> {
    let group = list.descendants().find(|node| node.has_tag_name(group)).unwrap();
    group.descendants().filter(|node| node.has_tag_name(tag)).collect()
}

fn field<'a>(entry: Node<'a, 'a>, tag: &str) -> &'a str {
    entry.children().find(|node| node.has_tag_name(tag)).and_then(|node| node.text()).unwrap()
}

fn byte_and_mask(entry: Node) -> (usize, u8) {
    (
        field(entry, "ByteIndex").parse().unwrap(),
        1 << field(entry, "BitIndex").parse::<u8>().unwrap(),
    )
}

/// The one parameter that changes when a block of zeros has `raw` at `offset`, and by how much.
fn parameter_at(offset: usize, raw: u8) -> (Parameter, i32) {
    let mut info = [&[0, 60][..], &[0; 120], &[27], &[0; 27], &[8], &[0; 18]].concat();
    let before = Block::parse(&info).unwrap().parameters;
    info[offset] = raw;
    let after = Block::parse(&info).unwrap().parameters;
    let changes =
        after.iter().map(|(parameter, value)| (parameter, value - before.get(parameter).unwrap()));
    let changed: Vec<_> = changes.filter(|change| change.1 != 0).collect();
    assert_eq!(changed.len(), 1, "at {offset}: {changed:?}");
    changed[0]
}

#[test]
#[ignore = "needs ../shared"]
fn parameters_have_the_makers_order_units_and_scales() {
    let text = shared(FILE);
    let list = Document::parse(&text).unwrap();
    let (numbers, switches) = (
        entries(&list, "int_para_Group", "int_para"),
        entries(&list, "bit_para_Group", "bit_para"),
    );
    let block = Block::parse(&Block::new(0, Default::default(), "").to_info()).unwrap();
    assert_eq!(numbers.len() + switches.len(), block.parameters.iter().count());
    for entry in numbers {
        let (name, index) = (field(entry, "Name"), field(entry, "ParaIndex"));
        let index = usize::from_str_radix(index, 16).unwrap();
        let low_byte =
            if field(entry, "ByteNum") == "2" { 3 + 2 * index } else { 123 + index - 60 };
        let (parameter, step) = parameter_at(low_byte, 1);
        let unit = match field(entry, "UnitName") {
            "V" => Unit::Volts,
            "A" => Unit::Amps,
            "Ah" => Unit::AmpHours,
            "℃" => Unit::Celsius,
            "mΩ" => Unit::Milliohms,
            "%" => Unit::Percent,
            "mS" => Unit::Milliseconds,
            "S" => Unit::Seconds,
            "Minutes" => Unit::Minutes,
            "When" => Unit::Hours,
            "String" | "times" => Unit::Count,
            other => panic!("{name} is in {other}"),
        };
        assert_eq!(parameter.unit(), unit, "{name}");
        let scale = f64::from(step) / f64::from(unit.steps());
        assert_eq!(Ok(scale), field(entry, "Scale").parse(), "{name}");
        assert_names_agree(name, parameter.name());
    }
    for entry in switches {
        let (byte, mask) = byte_and_mask(entry);
        let (parameter, _) = parameter_at(151 + byte, mask);
        assert_eq!(parameter.unit(), Unit::Switch);
        assert_names_agree(field(entry, "Name"), parameter.name());
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_alarm_bit_of_the_maker_has_its_own_name() {
    let text = shared(FILE);
    let list = Document::parse(&text).unwrap();
    let mut named: Vec<Alarm> = Vec::new();
    for entry in entries(&list, "teleSignal_Group", "teleSignal") {
        let (name, kind) = (field(entry, "Name"), field(entry, "Type"));
        if kind == "Normal" {
            continue;
        }
        // A status reply of one cell and no sensors, with this bit alone set.
        let (head, (byte, mask)) = ([0, 1, 1, 0, 0, 0, 0, 20], byte_and_mask(entry));
        let mut further = [0; 20];
        further[byte] = mask;
        let status = CellStatus::parse(&[&head[..], &further].concat()).unwrap().status;
        let [alarm] = status.alarms.iter().collect::<Vec<_>>()[..] else {
            panic!("{name:?} raises {:?}", status.alarms)
        };
        assert_names_agree(name, alarm.name());
        assert!(kind != "Protect" || alarm.severity() == Severity::Protection, "{name}");
        assert!(!named.contains(&alarm), "{alarm} stands for two bits");
        named.push(alarm);
    }
    assert!(named.len() >= 54, "only {} bits", named.len());
}
