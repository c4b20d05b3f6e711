//! The daemon on a pseudo-terminal, against the frames and cases that owners have reported.

use std::collections::HashMap;
use std::time::Duration;

use packgate_bank::Topology;
use packgate_bus::{Framer, Piece, protocol_named};
use packgate_wire::{daly, jbd, jk, modbus, ydt};
use serde_json::{Value, json};

use super::{agrees, bytes, records, shared, unhex};
use crate::harness::{Bench, Daemon, Device, Inverter, Port, items, wait_for};

type Script = Box<dyn FnMut(&[u8]) -> Option<Vec<u8>> + Send>;

/// Answers each request at once; `None` is silence.
struct Scripted {
    framer: Box<dyn Framer>,
    script: Script,
}

impl Device for Scripted {
    fn exchange(&mut self, received: &[u8], _: Duration) -> Vec<u8> {
        let reply = |&byte| match self.framer.push(byte) {
            Piece::Frame(request) => (self.script)(&request),
            _ => None,
        };
        received.iter().filter_map(reply).flatten().collect()
    }
}

struct Site {
    daemon: Daemon,
    inverter: Port<Inverter>,
    route: String,
    _pack: Port<Scripted>,
    _bench: Bench,
}

impl Site {
    fn new(
        protocol: &str,
        keys: &[(&str, &str)],
        address: u8,
        script: impl FnMut(&[u8]) -> Option<Vec<u8>> + Send + 'static,
    ) -> Self {
        let mut bench = Bench::new(Topology::Parallel);
        let framer = protocol_named(protocol).unwrap().framer();
        let pack = bench.bus("pack", vec![address], Scripted { framer, script: Box::new(script) });
        for (key, value) in [("protocol", protocol)].iter().chain(keys) {
            bench.set("bus", key, *value);
        }
        let inverter = bench.inverter("pylontech");
        let route = format!("packs/pack-{address}");
        Self { daemon: bench.start(), inverter, route, _pack: pack, _bench: bench }
    }

    #[track_caller]
    fn wait_to_show(&self, expected: Value) -> Value {
        self.daemon.wait_for(&self.route, |pack| pack["online"] == true && agrees(pack, &expected))
    }

    /// Charge voltage, charge current and discharge current in tenths, of every frame of limits, once
    /// there are a few and the last allows a discharge.
    #[track_caller]
    fn limits(&self) -> Vec<[i16; 3]> {
        let all = || {
            let frames = &self.inverter.lock().frames;
            let limits =
                frames.iter().filter(|frame| frame.1.id == 0x351).map(|frame| &frame.1.data);
            let words =
                limits.map(|data| [0, 2, 4].map(|at| i16::from_le_bytes([data[at], data[at + 1]])));
            words.collect::<Vec<_>>()
        };
        wait_for(all, |all| all.len() >= 4 && all[all.len() - 1][2] > 0)
    }
}

/// The frame that is quoted in the row which has `words`.
fn quoted(words: &str) -> String {
    let faults = shared("design/known-faults.md");
    let row = faults.lines().find(|row| row.contains(words)).unwrap();
    row.split('`').nth(1).unwrap().to_owned()
}

fn big_endian(words: impl IntoIterator<Item = u16>) -> impl Iterator<Item = u8> {
    words.into_iter().flat_map(u16::to_be_bytes)
}

#[test]
#[ignore = "needs ../shared"]
fn a_pace_board_that_is_silent_on_44_and_47_is_held_to_its_92_from_the_first_frame() {
    let limits = quoted("imitates Pylontech") + "\r";
    let site = Site::new("pylontech", &[("dialect", "pace")], 2, move |request| {
        let request = ydt::Frame::parse(request).ok()?;
        // 16 cells at 3.3 V, 5 sensors at 20 °C, no current, and 50 of 100 Ah.
        let info = ([0, 2, 16].into_iter().chain(big_endian([3300; 16])))
            .chain([5].into_iter().chain(big_endian([2931; 5])))
            .chain(big_endian([0, 52_800, 5000]).chain([2]).chain(big_endian([10_000, 7])));
        match request.code {
            0x42 => {
                Some(ydt::Frame { code: 0, info: info.collect(), ..request }.to_bytes().to_vec())
            }
            0x92 => Some(limits.clone().into_bytes()),
            _ => None,
        }
    });
    let own = json!({"charge_voltage_limit_v": 54.4, "charge_current_limit_a": 0});
    site.wait_to_show(json!({"full_ah": 100, "own_limits": own}));
    let heard = site.limits();
    assert!(heard.iter().all(|&[volts, amps, _]| volts <= 544 && amps == 0), "{heard:?}");
}

#[test]
#[ignore = "needs ../shared"]
fn a_jbd_board_with_more_left_than_its_capacity_keeps_its_99_percent() {
    let state = unhex(&quoted("A JBD's 03"));
    let site = Site::new("jbd", &[], 1, move |request| match jbd::Frame::parse(request).ok()? {
        jbd::Frame::Read { register: 3 } => Some(state.clone()),
        jbd::Frame::Read { register: 4 } => {
            Some(jbd::Frame::reply(4, big_endian([3398; 4])).to_bytes().to_vec())
        }
        _ => None,
    });
    site.wait_to_show(json!({"voltage_v": 13.59, "soc_percent": 99}));
    site.limits();
    assert_eq!(site.inverter.words(0x355)[0], 99);
}

#[test]
#[ignore = "needs ../shared"]
fn a_jk_board_that_sends_code_100_is_at_freezing_and_goes_on_discharging() {
    let records = records("jk.jsonl");
    let record = records.iter().find(|it| it["id"].as_str().unwrap().contains("14s")).unwrap();
    let mut frame = jk::Frame::parse(&bytes(record, "reply")).unwrap();
    let sensors = 2 + usize::from(frame.data[1]);
    // Its cells are put at 3.3 V, for a bank of LFP.
    frame.data[2..sensors].chunks_mut(3).for_each(|cell| cell[1..].copy_from_slice(&[0x0C, 0xE4]));
    frame.data[sensors + 3..sensors + 12]
        .copy_from_slice(&[0x81, 0, 100, 0x82, 0, 1, 0x83, 0x12, 0x0C]);
    frame.data.truncate(frame.data.iter().rposition(|&tag| tag == 0x8E).unwrap());
    let site = Site::new("jk", &[], 1, move |_| Some(frame.to_bytes().to_vec()));
    site.wait_to_show(json!({"lowest_cell_temperature_c": 0, "highest_cell_temperature_c": 1}));
    site.limits();
}

/// A JK-PB of 16 cells at 3.3 V, with these alarm bits and its last two probes in tenths of a degree.
fn jk_pb(alarms: u32, probes: [i16; 2]) -> Site {
    let longs = [
        (0x1004, 2600),
        (0x100C, 3650),
        (0x102C, 100_000),
        (0x1038, 100_000),
        (0x104C, 550),
        (0x1054, 600),
        (0x1064, 900),
        (0x106C, 16),
        (0x107C, 100_000),
        (0x1290, 52_800),
        (0x12A0, alarms),
        (0x12A8, 60_000),
        (0x12AC, 100_000),
    ];
    let words = [
        (0x128A, 250),
        (0x129C, 200),
        (0x129E, 200),
        (0x12A6, 60),
        (0x12C0, 0x0101),
        (0x12F8, 250),
        (0x12FA, probes[0] as u16),
        (0x12FC, probes[1] as u16),
    ];
    let halves = |(at, long): (u16, u32)| [(at, (long >> 16) as u16), (at + 2, long as u16)];
    let cells = (0..16).map(|cell| (0x1200 + 2 * cell, 3300));
    let memory: HashMap<_, _> =
        longs.into_iter().flat_map(halves).chain(words).chain(cells).collect();
    Site::new("modbus", &[("map", "jk-pb")], 1, move |request| {
        let request = modbus::Frame::parse(request).ok()?;
        let modbus::Body::Read { start, count } = request.body else { return None };
        let words = (0..count).map(|index| memory.get(&(start + 2 * index)).copied().unwrap_or(0));
        let body = modbus::Body::Values(big_endian(words).collect());
        Some(modbus::Frame { body, ..request }.to_bytes().to_vec())
    })
}

#[test]
fn a_jk_pb_whose_third_probe_is_frozen_is_never_charged() {
    let site = jk_pb(0, [-50, 200]);
    site.wait_to_show(json!({"temperatures_c": [20, 20, -5, 20, 25]}));
    let heard = site.limits();
    assert!(heard.iter().all(|&[_, amps, _]| amps == 0), "{heard:?}");
}

#[test]
fn a_jk_pb_with_two_probes_has_no_failed_sensor_and_tells_its_highest_alarm_bits() {
    let site = jk_pb(0xF << 24, [-2000; 2]);
    let pack = site.wait_to_show(json!({"temperatures_c": [20, 20, 25], "faults": []}));
    let alarms = ["discharge_under_temperature", "transient_over_current", "short_circuit_lockout"];
    assert_eq!(items(&pack["alarms"]), alarms);
}

#[test]
#[ignore = "needs ../shared"]
fn a_daly_board_that_sends_frames_2_1_2_has_its_cells_in_their_places() {
    let records = records("daly.jsonl");
    let site = Site::new("daly", &[], 1, move |request| {
        let reply = bytes(records.iter().find(|it| bytes(it, "request") == request)?, "reply");
        let is_cells = request[2] == daly::CELLS;
        Some([if is_cells { &reply[daly::FRAME..] } else { &[] }, &reply].concat())
    });
    site.wait_to_show(json!({"cell_voltages_v": [3.83, 4.012, 3.376, 3.802, 3.906, 3.946]}));
    let status = site.daemon.api("status");
    assert!(!status.to_string().contains("silent"), "{status}");
    assert_eq!(wait_for(|| site.inverter.words(0x356)[0], |&volts| volts > 0), 2280);
}
