use std::path::Path;

use packgate_bus::modbus::{Block, Image, Map};
use packgate_wire::pack::{Alarm, Parameter};
use packgate_wire::units::{DeciCelsius, MilliampHours, Milliamps, Millivolts};
use proptest::prelude::*;

use super::super::{Config, Mistake};
use super::{map, shipped_maps, variants};

const EXAMPLE: &str = include_str!("../../../../config/maps/example.toml");
const LEAST: &str = "[readings]
voltage_v = { register = 0, scale = 0.01 }
current_a = { register = 1, type = 'i32', word_order = 'low_first', scale = -0.001 }
cell_voltages_v = { register = 3, count = 2, scale = 0.001 }
";

fn parse(text: &str) -> Map {
    map::parse(text.as_bytes()).unwrap()
}

fn image(map: &Map, register: u16, words: &[u16]) -> Image {
    let (mut image, count) = (Image::default(), words.len() as u16);
    let data = Vec::from_iter(words.iter().flat_map(|word| word.to_be_bytes()));
    map.store(&mut image, &Block { function: 3, register, count }, &data);
    image
}

#[test]
fn every_shipped_map_is_among_the_variants() {
    let maps = variants().into_iter().flat_map(|protocol| protocol.keys());
    let maps: Vec<_> = maps.filter(|key| key.0 == "map").map(|key| key.1).collect();
    assert_eq!(maps, shipped_maps().0);
}

#[test]
fn types_scales_and_word_order_give_the_values() {
    let map = parse(&format!(
        "{LEAST}soc_percent = {{ register = 5, type = 'low_byte' }}
        cell_temperatures_c = {{ register = 5, type = 'high_byte', offset = -40 }}
        full_ah = {{ register = '6H', type = 'f32' }}
        [alarms]
        short_circuit = [{{ register = 8, bit = 0 }}, {{ register = 8, bit = 9 }}]
        heating = {{ register = 8, bit = 1 }}
        [parameters]
        cell_over_voltage_v = {{ register = 9, scale = 0.01 }}"
    ));
    let image = image(&map, 0, &[661, 0xEE90, 0xFFFE, 3300, 3310, 0x2332, 0x42C8, 0, 0x0200, 365]);
    let reading = map.reading(&image);
    let (flow, status) = (reading.flow.unwrap(), reading.status.unwrap());
    assert_eq!((flow.voltage, flow.current), (Millivolts(6610), Milliamps(70_000)));
    assert_eq!(reading.cells.unwrap(), [Millivolts(3300), Millivolts(3310)]);
    assert_eq!(reading.sensors.unwrap()[0].temperature, DeciCelsius::whole(-5));
    assert_eq!(reading.gauge.unwrap().remaining, MilliampHours::whole(50));
    assert_eq!(Vec::from_iter(status.alarms.iter()), [Alarm::ShortCircuit]);
    assert!(status.enabled.charge && !status.enabled.discharge);
    assert_eq!(map.parameters(&image).get(Parameter::CellOverVoltage), Some(3650));
}

#[test]
fn neighbours_are_read_together_and_gaps_only_within_blocks() {
    let plan = |head: &str| {
        let map = parse(&format!("{head}\n{LEAST}cycles = {{ register = 9 }}"));
        Vec::from_iter(map.plan(map.reading_fields()).iter().map(|it| (it.register, it.count)))
    };
    assert_eq!(plan(""), [(0, 5), (9, 1)]);
    assert_eq!(plan("max_registers = 2"), [(0, 1), (1, 2), (3, 2), (9, 1)]);
    assert_eq!(plan("blocks = [{ register = 0, count = 12 }]"), [(0, 12)]);
}

#[test]
fn a_mistake_names_its_line_and_its_cause() {
    let scattered = (0..17).map(|n| format!("{{ register = {} }},", 20 + 2 * n));
    let scattered = format!("[alarms]\nheating = [{}]", String::from_iter(scattered));
    for (added, line, cause) in [
        ("soc = { register = 9 }", 5, "nearest known key is `soc_percent`"),
        ("cycles = 9", 5, "`cycles` must say where it is"),
        ("cycles = { scale = 1 }", 5, "needs `register`"),
        ("cycles = { register = 70000 }", 5, "from 0 to 65535"),
        ("cycles = { register = 65535, type = 'u32' }", 5, "past the last register"),
        ("cycles = { register = 9, type = 'word' }", 5, r#"must be "u16" or "i16""#),
        ("cycles = { register = 9, scale = 0 }", 5, "`scale` of 0"),
        ("cell_temperatures_c = { register = 9, count = 17 }", 5, "room for 16"),
        ("[alarms]\nheating = { register = 9, bit = 16 }", 6, "from 0 to 15"),
        (
            "[parameters]\nrated_ah = { function = 1, register = 9, writable = true }",
            6,
            "not coils",
        ),
        ("[switches]\ndischarge = { register = 9 }", 5, "needs `discharge_enabled`"),
        ("soc_percent = { register = 9 }", 5, "needs the pack's capacity too"),
        ("rated_ah = 0", 5, "from 1 to 10000"),
        ("cycles = { register = 9, offset = 3,000 }", 5, "offset = 3,000"),
        ("[parameters]\ncell_under_voltage_v = { register = 9 }", 6, "in whole volts"),
        (&scattered, 1, "take 18 requests"),
    ] {
        let mistake = map::parse(format!("{LEAST}{added}").as_bytes()).unwrap_err();
        assert!(
            mistake.line == Some(line) && mistake.cause.to_string().contains(cause),
            "{added}: {mistake:?}"
        );
    }
}

#[test]
fn a_reading_that_could_never_be_right_is_refused() {
    for (right, wrong, line, cause) in [
        (", scale = 0.01", "", 2, "`voltage_v` would count in whole volts"),
        ("'i32'", "'u32'", 3, "cannot tell a charge from a discharge"),
        ("'i32'", "'u32', offset = -3000", 3, "cannot tell a charge from a discharge"),
        ("count = 2, ", "", 4, "has only one cell"),
        (", scale = 0.001", "", 4, "`cell_voltages_v` would count in whole volts"),
    ] {
        let mistake = map::parse(LEAST.replace(right, wrong).as_bytes()).unwrap_err();
        assert!(
            mistake.line == Some(line) && mistake.cause.to_string().contains(cause),
            "{mistake:?}"
        );
    }
}

#[test]
fn the_capacity_may_come_from_the_label_and_a_scale_may_have_a_decimal_comma() {
    let added = "rated_ah = 280\nsoc_percent = { register = 5, scale = 0,1 }";
    let map = parse(&format!("{}{added}", LEAST.replace("0.0", "0,0")));
    let reading = map.reading(&image(&map, 0, &[661, 1500, 0, 3300, 3310, 250]));
    let (flow, gauge) = (reading.flow.unwrap(), reading.gauge.unwrap());
    assert_eq!((flow.voltage, flow.current), (Millivolts(6610), Milliamps(-1500)));
    assert_eq!([gauge.remaining, gauge.full], [70, 280].map(MilliampHours::whole));
}

/// `keys` start on line 5.
fn site(keys: &str) -> Result<Config, Mistake> {
    let head =
        "bank = { topology = 'parallel', chemistry = 'lfp' }\n[[bus]]\nname = 'a'\nport = 'p'";
    Config::parse(format!("{head}\n{keys}").as_bytes(), Path::new("/nowhere"))
}

#[test]
fn a_protocols_own_keys_choose_its_variant() {
    for (keys, baud, shown) in [
        ("protocol = 'jbd'\npassword = '123456'", 9600, "Jbd"),
        ("protocol = 'jk'", 115_200, "Jk"),
        ("protocol = 'daly'\naddresses = 1\ninvert_current = true", 9600, "Daly(Inverted)"),
        ("protocol = 'pace'\naddresses = 1\ndialect = 'EG4'", 9600, "Pace(Eg4)"),
        ("protocol = 'pylontech'\naddresses = 1\ndialect = 'pace'", 115_200, "ByPace"),
        ("protocol = 'modbus'\naddresses = 1\nmap = 'seplos-v3'", 19_200, "seplos-v3"),
    ] {
        let line = site(keys).unwrap().buses.remove(0).line;
        assert!(format!("{:?}", line.protocol).contains(shown), "{keys}");
        assert_eq!((line.baud, line.addresses), (baud, vec![1]), "{keys}");
    }
}

#[test]
fn a_protocols_wrong_keys_are_refused_with_the_cause() {
    for (keys, cause) in [
        ("protocol = 'jbd'\naddresses = [1, 2]", "each pack needs a port"),
        ("protocol = 'jbd'\npassword = 'short'", "must be 6 plain"),
        ("protocol = 'jk'\nmap = 'jk-pb'", r#"only for the protocol "modbus""#),
        ("protocol = 'modbus'\nmap = 'jkpb'", r#"need no file are "jk-pb""#),
    ] {
        let mistake = site(keys).unwrap_err();
        assert!(
            mistake.line == Some(6) && mistake.cause.to_string().contains(cause),
            "{keys}: {mistake:?}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(6), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_mangled_map_is_refused_or_can_read_anything(
        at in 0..EXAMPLE.len(),
        typed in "[0-9a-z_ =,.{}\"\n-]{1,3}",
        words in prop::collection::vec(any::<u16>(), 125),
    ) {
        let mut bytes = EXAMPLE.as_bytes().to_vec();
        bytes.splice(at..=at, typed.bytes());
        match map::parse(&bytes) {
            Ok(map) => {
                let cells = map.reading(&image(&map, 0, &words)).cells;
                prop_assert!(cells.is_none_or(|cells| cells.len() <= map.cells.len()));
            }
            Err(mistake) => prop_assert!(!mistake.cause.to_string().is_empty()),
        }
    }
}
