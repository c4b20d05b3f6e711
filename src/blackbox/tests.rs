use packgate_bank::Topology;
use packgate_history::{MIGRATIONS, database};
use packgate_sim::Site;
use packgate_wire::pack::Reading;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::format::Line;
use super::*;
use crate::config::Config;
use crate::control::Call;

/// Written by the first release. Every later one must read it.
const FIRST_FORMAT: &[u8] = include_bytes!("../../tests/recordings/format-1.jsonl.gz");

/// Control's loop, on a simulated site in simulated time.
struct Gateway {
    site: Site,
    snapshot: Snapshot,
    ring: Ring,
    trigger: Trigger,
    causes: Vec<(&'static str, usize)>,
}

impl Gateway {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("site.toml");
        let text = r#"bank = { topology = "parallel", chemistry = "lfp" }
            bus = [{ name = "rack", port = "none", protocol = "emu", addresses = [1, 2], profile = "emu-1203" }]"#;
        std::fs::write(&file, text).unwrap();
        let mut snapshot = Snapshot::at_start(Arc::new(Config::load(&file).unwrap()));
        snapshot.at = Millis::ZERO;
        let mut site = Site::typical(Topology::Parallel, 2, 0.6);
        site.packs[1].cable_ohms = 0.01;
        Self {
            site,
            snapshot,
            ring: Ring::default(),
            trigger: Trigger::default(),
            causes: Vec::new(),
        }
    }

    fn run(&mut self, seconds: u64) {
        for second in 0..seconds {
            if second % 30 == 0 {
                self.ring.add(Entry::State {
                    snapshot: Box::new(self.snapshot.clone()),
                    after_gap: false,
                });
            }
            self.site.conditions.load_watts = if second % 40 < 20 { 200.0 } else { 900.0 };
            self.site.step(Millis::seconds(1));
            let (at, bank) = (self.site.now(), &mut self.snapshot.bank);
            for (index, pack) in
                self.site.packs.iter().enumerate().filter(|pack| !pack.1.quirks.silent)
            {
                for reading in [Reading::from(pack.board.telemetry()), pack.board.summary().into()]
                {
                    let call = Call::Reading { at, pack: index, reading: Box::new(reading) };
                    call.apply(bank);
                    self.ring.add(Entry::Call(call));
                }
            }
            self.ring.add(Entry::Decision { at, decision: bank.decide(at).copied().map(Box::new) });
            let frames = (self.site.inverter.dialect.encode)(&bank.battery().unwrap(), "");
            frames.iter().for_each(|frame| self.site.inverter.hear(frame, at));
            self.snapshot.at = at;
            self.causes.extend(self.trigger.look(&self.snapshot));
            self.ring.forget_before(at - AROUND.0);
        }
    }

    fn header(&self) -> Header {
        Header::new(&self.snapshot, jiff::Timestamp::UNIX_EPOCH, Problem::PACK_LOST, 1)
    }

    fn recording(&self) -> Recording {
        let segments = self.ring.segments();
        let file =
            format::write(&self.header(), segments.iter().flat_map(|segment| segment.entries()))
                .unwrap();
        Recording::read(&file[..]).unwrap()
    }
}

/// Long enough that the recording begins after the bank has learned the packs' shares.
fn a_loss_in_the_middle_of_a_run() -> Recording {
    let mut gateway = Gateway::new();
    gateway.run(600);
    gateway.site.packs[1].quirks.silent = true;
    gateway.run(60);
    assert_eq!(gateway.causes, [("pack_lost", 1)]);
    gateway.recording()
}

#[test]
fn a_replay_from_the_middle_of_a_run_gets_every_limit_again() {
    let replay = replay(&a_loss_in_the_middle_of_a_run()).unwrap();
    assert_eq!((replay.cold_start, replay.decisions, replay.different), (false, 180, 0));
    assert!(replay.changes.last().unwrap().limits.rules.contains(&"unseen".into()), "{replay:?}");
}

#[test]
fn a_state_that_cannot_be_read_gives_a_cold_start_and_its_differences() {
    let mut recording = a_loss_in_the_middle_of_a_run();
    let Line::State { bank, .. } = &mut recording.lines[0] else {
        panic!("it begins with a state")
    };
    *bank = serde_json::value::to_raw_value("of another release").unwrap();
    let replay = replay(&recording).unwrap();
    assert!(replay.cold_start && replay.different > 0, "{replay:?}");
    assert_eq!(replay.first_difference.unwrap().time_s, -179.0);
}

#[test]
fn a_trip_is_one_cause_however_long_it_lasts() {
    let mut gateway = Gateway::new();
    gateway.run(10);
    gateway.site.packs[0].cells[1].sensor_error = -1.2;
    gateway.run(60);
    assert_eq!(gateway.causes, [("cell_under_voltage", 0)]);
}

#[test]
fn a_pack_that_flaps_all_day_is_recorded_at_a_bounded_rate() {
    let mut trigger = Trigger::default();
    let recorded = (0..24 * 60).filter(|&minute| trigger.may_record(Millis::minutes(minute)));
    assert_eq!(recorded.count(), 12 + 23);
}

#[test]
fn a_babbling_line_fills_no_more_than_the_rings_size() {
    let mut gateway = Gateway::new();
    for _ in 0..3 {
        gateway.run(30);
        for _ in 0..3000 {
            let bytes = vec![0; 4096];
            gateway.ring.add(Entry::Bytes { at: Millis::ZERO, bus: 0, sent: false, bytes });
        }
    }
    gateway.ring.add(Entry::Decision { at: Millis::ZERO, decision: None });
    let segments = gateway.ring.segments();
    let (mut bytes, mut decisions) = (0, 0);
    for entry in segments.iter().flat_map(|segment| segment.entries()) {
        bytes += if let Entry::Bytes { bytes, .. } = entry { bytes.len() } else { 0 };
        decisions += usize::from(matches!(entry, Entry::Decision { .. }));
    }
    assert!((ring::MAX_BYTES / 4..ring::MAX_BYTES).contains(&bytes), "{bytes}");
    assert_eq!(decisions, 31);
}

#[tokio::test]
async fn the_oldest_recordings_make_room() {
    let (folder, header) = (tempfile::tempdir().unwrap(), Gateway::new().header());
    let pool = database::open(&folder.path().join("history.db"), &MIGRATIONS, 1).await.unwrap();
    for (id, bytes) in [(None, 8_000_000), (None, 8_000_000), (None, 1), (Some(3), 8_000_000)] {
        store::put(&pool, id, &header, &vec![0; bytes]).await.unwrap();
    }
    let kept = list(&pool).await.unwrap();
    assert_eq!(
        Vec::from_iter(kept.iter().map(|it| (it.id, it.bytes))),
        [(3, 8_000_000), (2, 8_000_000)]
    );
}

fn first_format_as_text() -> String {
    std::io::read_to_string(flate2::read::GzDecoder::new(FIRST_FORMAT)).unwrap()
}

#[test]
fn the_first_format_is_still_read_and_a_later_one_is_named() {
    let recording = Recording::read(FIRST_FORMAT).unwrap();
    assert!(replay(&recording).unwrap().decisions > 10 && recording.traffic(0).len() > 10);

    let refusal = |bytes: &[u8]| format!("{:#}", Recording::read(bytes).unwrap_err());
    let text = first_format_as_text();
    assert!(
        refusal(text.replacen("\"version\":1", "\"version\":2", 1).as_bytes())
            .contains("a later packgate")
    );
    assert!(refusal(text.replace("\"pack\":0", "\"pack\":9").as_bytes()).contains("names a pack"));
    assert!(refusal(&FIRST_FORMAT[..FIRST_FORMAT.len() / 2]).contains("cut short"));
    assert!(refusal(b"").contains("not a recording"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn a_changed_limit_is_always_a_difference(which: prop::sample::Index, by in 1..1000_i32) {
        let mut recording = Recording::read(FIRST_FORMAT).unwrap();
        let limits = recording.lines.iter_mut().filter_map(|line| match line {
            Line::Decision { limits, .. } => limits.as_mut(),
            _ => None,
        });
        let mut limits: Vec<_> = limits.collect();
        which.get_mut(&mut limits).charge_current_ma = -by;
        prop_assert!(replay(&recording).unwrap().different > 0);
    }
}
