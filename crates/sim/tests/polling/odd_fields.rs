//! One odd field never discards the others of its reply.

use packgate_bus::{Answer, Dialogue, DialogueAction, Order, Outcome, Query};
use packgate_sim::{Make, Pack, SerialLine};
use packgate_wire::daly::{self, Polarity};
use packgate_wire::pace::Dialect;
use packgate_wire::pack::{Alarm, Gauge, Parameter, Reading, Report};
use packgate_wire::units::{DeciCelsius, MilliampHours, Permille};
use packgate_wire::{jbd, jk, ydt};

use crate::bench::Bench;

const YDT: [Make; 4] =
    [Make::Emu, Make::Pylontech, Make::Pace(Dialect::V25), Make::Pace(Dialect::Eg4)];
const DALY: Make = Make::Daly(Polarity::Documented);

/// The payload of `frame`, after `change` has been given it with its command.
fn changed(make: Make, command: u16, frame: &[u8], change: &dyn Fn(u16, &mut Vec<u8>)) -> Vec<u8> {
    let edit = |payload: &[u8]| {
        let mut payload = payload.to_vec();
        change(command, &mut payload);
        payload
    };
    match make {
        Make::Jbd => {
            let data = edit(jbd::Frame::parse(frame).unwrap().data());
            jbd::Frame::reply(command as u8, data).to_bytes().to_vec()
        }
        Make::Jk => {
            let data = edit(&jk::Frame::parse(frame).unwrap().data);
            jk::Frame::all(data.into_iter().collect()).to_bytes().to_vec()
        }
        Make::Daly(_) => {
            let frame = daly::Frame::parse(frame).unwrap();
            daly::Frame { data: edit(&frame.data).try_into().unwrap(), ..frame }.to_bytes().to_vec()
        }
        _ => {
            let frame = ydt::Frame::parse(frame).unwrap();
            ydt::Frame { info: edit(&frame.info).into_iter().collect(), ..frame }
                .to_bytes()
                .to_vec()
        }
    }
}

fn report(make: Make, query: Query, change: &dyn Fn(u16, &mut Vec<u8>)) -> Option<Report> {
    let mut packs: Vec<Pack> = Bench::new(make, 1).site.packs;
    let (protocol, address) = (make.protocol(), Some(packs[0].board.address()));
    let mut dialogue = Dialogue::new(protocol, address, Order::Read(query)).unwrap();
    let (mut line, mut framer, mut now) = (SerialLine::of(make, 9600), protocol.framer(), 0);
    loop {
        match dialogue.step() {
            DialogueAction::Done(Answer::Given(Outcome::Report { report, .. })) => {
                return Some(*report);
            }
            DialogueAction::Done(_) => return None,
            DialogueAction::Listen => dialogue.note_silence(),
            DialogueAction::Send(request) => {
                line.send(&request, now);
                now += 5_000_000;
                for byte in line.advance(&mut packs, now) {
                    if let packgate_bus::Piece::Frame(frame) = framer.push(byte) {
                        dialogue.hear(&changed(
                            make,
                            make.command(&request).unwrap(),
                            &frame,
                            change,
                        ));
                    }
                }
            }
        }
    }
}

fn read(make: Make, query: Query, change: impl Fn(u16, &mut Vec<u8>)) -> Reading {
    match report(make, query, &change) {
        Some(Report::Reading(reading)) => reading,
        other => panic!("{make:?} {query:?}: {other:?}"),
    }
}

fn sound(make: Make, query: Query) -> Reading {
    read(make, query, |_, _| {})
}

#[test]
fn an_untrue_count_of_cells_changes_nothing() {
    for count in [0, 1, 3, 15, 19, 24, 25, 200, 255] {
        for make in YDT {
            for (query, command) in [(Query::Telemetry, 0x42), (Query::Status, 0x44)] {
                let odd = read(make, query, |asked, info| {
                    info[2] = if asked == command { count } else { info[2] }
                });
                assert_eq!(odd, sound(make, query), "{make:?} {query:?} {count}");
            }
        }
        for (make, command, at) in [(Make::Jbd, 3, 21), (Make::Jk, 6, 1), (DALY, 0x94, 0)] {
            let odd = read(make, Query::Telemetry, |asked, data| {
                if asked == command {
                    data[at] = count;
                }
            });
            assert_eq!(odd, sound(make, Query::Telemetry), "{make:?} {count}");
        }
    }
}

#[test]
fn too_large_a_count_of_sensors_costs_no_other_value() {
    for count in [9, 17, 255] {
        for make in YDT.into_iter().chain([Make::Jbd, DALY]) {
            let odd = read(make, Query::Telemetry, |command, data| match command {
                0x42 => {
                    let at = 3 + 2 * usize::from(data[2]);
                    data[at] = count;
                }
                0x03 => data[22] = count,
                0x94 => data[1] = count,
                _ => {}
            });
            let sound = sound(make, Query::Telemetry);
            assert_eq!(
                (odd.flow, odd.cells, odd.sensors),
                (sound.flow, sound.cells, sound.sensors),
                "{make:?} {count}"
            );
        }
    }
}

#[test]
fn a_spare_byte_changes_nothing() {
    let ydt = YDT.into_iter().flat_map(|make| [(make, Query::Telemetry), (make, Query::Status)]);
    let others = [Make::Emu, Make::Jbd, Make::Jk].map(|make| (make, Query::Summary));
    for (make, query) in ydt.chain(others) {
        assert_eq!(
            read(make, query, |_, data| data.push(0x55)),
            sound(make, query),
            "{make:?} {query:?}"
        );
    }
}

#[test]
fn an_unknown_verdict_on_a_cell_keeps_the_alarms() {
    let odd = read(Make::Emu, Query::Status, |_, info| info[4] = 0x0F);
    assert_eq!(odd, sound(Make::Emu, Query::Status));
}

#[test]
fn more_cells_than_a_list_holds_still_give_their_extremes() {
    let odd = read(Make::Emu, Query::Telemetry, |_, info| {
        // Seven times the cells, and the voltage.
        let at = 3 + 8 + 1 + 2 * usize::from(info[11]) + 2;
        let voltage = 7 * u16::from_be_bytes([info[at], info[at + 1]]);
        info.splice(at..at + 2, voltage.to_be_bytes());
        let cells = info[3..11].repeat(7);
        info.splice(2..11, [28].into_iter().chain(cells));
    });
    assert!(odd.cells.is_none() && odd.cell_span.is_some() && odd.flow.is_some());
}

#[test]
fn an_unknown_jk_tag_hides_no_field_after_it() {
    for size in 0..6 {
        let odd = read(Make::Jk, Query::Telemetry, |_, data| {
            let after_cells = 2 + usize::from(data[1]);
            data.splice(after_cells..after_cells, [0x7A].into_iter().chain(vec![0x84; size]));
        });
        assert_eq!(odd, sound(Make::Jk, Query::Telemetry), "{size}");
    }
}

#[test]
fn a_jk_board_counts_frost_from_code_100() {
    for (code, degrees) in [(99, 99), (100, 0), (101, -1), (140, -40)] {
        let odd = read(Make::Jk, Query::Telemetry, |_, data| {
            let first_sensor = 2 + usize::from(data[1]);
            data[first_sensor + 2] = code;
        });
        assert_eq!(odd.sensors.unwrap()[0].temperature, DeciCelsius::whole(degrees));
    }
}

#[test]
fn a_gauge_keeps_its_state_of_charge_whatever_its_capacities() {
    let bare = Some(Gauge::bare(Permille::whole(60)));
    let daly = read(DALY, Query::Telemetry, |command, data| {
        if matches!(command, 0x50 | 0x93) {
            data.fill(0);
        }
    });
    let jbd =
        |change: fn(&mut Vec<u8>)| read(Make::Jbd, Query::Status, |_, data| change(data)).gauge;
    let without_capacity = jbd(|data| {
        data[6..8].fill(0);
        data.truncate(23 + 2 * usize::from(data[22]));
    });
    assert_eq!([daly.gauge, without_capacity], [bare; 2]);
    let overfull = jbd(|data| data[4] = 0xF0).unwrap();
    assert!(overfull.soc == Permille::whole(60) && overfull.remaining > MilliampHours::whole(600));
}

#[test]
fn a_state_of_charge_that_cannot_be_worked_out_is_absent_and_not_zero() {
    let odd = read(Make::Pylontech, Query::Telemetry, |_, info| {
        let full = info.len() - 3;
        info[full..].fill(0);
    });
    assert!(odd.gauge.is_none() && odd.flow.is_some());
}

#[test]
fn the_other_sign_swaps_neither_a_dalys_over_current_alarms_nor_its_thresholds() {
    for make in [DALY, Make::Daly(Polarity::Inverted)] {
        for (bit, alarm) in [(1, Alarm::ChargeOverCurrent), (3, Alarm::DischargeOverCurrent)] {
            let raise = |command, data: &mut Vec<u8>| data[2] |= u8::from(command == 0x98) << bit;
            let alarms = read(make, Query::Status, raise).status.unwrap().alarms;
            assert_eq!(Vec::from_iter(alarms.iter()), [alarm]);
        }
        // 60 A in and 150 A out, on either side of the offset.
        for words in [[29_400u16, 29_400, 31_500, 31_500], [30_600, 30_600, 28_500, 28_500]] {
            let told = report(make, Query::Parameters, &|command, data| {
                if command == 0x5B {
                    *data = words.into_iter().flat_map(u16::to_be_bytes).collect();
                }
            });
            let Some(Report::Parameters(told)) = told else { panic!("{told:?}") };
            let thresholds = [Parameter::ChargeOverCurrent, Parameter::DischargeOverCurrent];
            assert_eq!(thresholds.map(|it| told.get(it)), [Some(60_000), Some(-150_000)]);
        }
    }
}
