//! The worst case over every phase, from the times at which each pack is asked.

use packgate_sim::Rig;
use packgate_sim::reaction::{self, Asked, Reaction};
use packgate_wire::emu::Command;
use packgate_wire::units::Millis;

const START: Millis = Millis::seconds(10);

fn bank(packs: usize) -> Rig {
    let mut rig = reaction::logged_bank(packs);
    rig.physics_step = 1_000_000;
    rig
}

/// `bounds` are in L: the usual one, and that for a gap in which parameters are read.
#[track_caller]
fn assert_within(rig: &Rig, start: Millis, bounds: [f64; 2], absent: Option<usize>) {
    let packs = rig.site().packs.len();
    let gaps = reaction::gaps(reaction::log(rig)).into_iter().filter(|gap| {
        gap.next.told_at > start.0 * 1000 && (Some(gap.next.pack) != absent || gap.worst() < 5.0)
    });
    let Reaction { worst, worst_with_parameters, .. } = Reaction::of(gaps);
    let found = [worst, worst_with_parameters].map(|seconds| seconds / reaction::sweep(packs));
    assert!(found[0] <= bounds[0] && found[1] <= bounds[1], "{packs} packs: {found:?}");
}

/// When each was read, in seconds.
fn reads(rig: &Rig, command: Command) -> Vec<f64> {
    let reads = reaction::log(rig).iter().filter(|asked| asked.is(command));
    reads.map(|asked| asked.told_at as f64 / 1e6).collect()
}

#[test]
fn the_worst_case_runs_from_one_request_to_the_end_of_the_next_reply() {
    let asked = |command: Command, at| Asked {
        pack: 0,
        command: u8::from(command).into(),
        at,
        told_at: at + 100_000,
    };
    let log = [
        asked(Command::Summary, 0),
        asked(Command::Telemetry, 500_000),
        asked(Command::Summary, 1_000_000),
    ];
    // The list of cells in between tells no alarm.
    assert_eq!(Reaction::after(&log, Millis::ZERO).worst, 1.1);
}

#[test]
fn no_gap_holds_more_than_its_bound_once_the_start_is_over() {
    // One list of cells is much of a small bank's sweep, and a large one needs several in each.
    for (packs, start, bounds) in [
        (2, 10, [2.1, 3.3]),
        (4, 10, [1.55, 2.15]),
        (8, 10, [1.35, 1.6]),
        (12, 15, [1.45, 1.7]),
        (16, 20, [1.46, 1.7]),
    ] {
        let mut rig = bank(packs);
        rig.run(Millis::minutes(12));
        assert_within(&rig, Millis::seconds(start), bounds, None);
        assert!(reads(&rig, Command::Status).len() >= 2 * packs, "{packs} packs");
    }
}

#[test]
fn the_start_reads_parameters_within_8_s_and_blinds_no_pack_for_long() {
    let mut rig = bank(8);
    rig.run(Millis::seconds(40));
    assert!(reads(&rig, Command::Parameters)[7] < 8.0, "{:?}", reads(&rig, Command::Parameters));
    assert_eq!(reads(&rig, Command::Identity).len(), 8);
    assert_within(&rig, Millis::ZERO, [3.2, 3.2], None);
}

#[test]
fn a_dead_address_and_its_packs_return_keep_to_the_bound() {
    for phase in 0..24 {
        let (mut rig, absent) = (bank(8), phase % 8);
        rig.stage().site.packs[absent].quirks.silent = true;
        rig.run(Millis(30_000 + 270 * phase as u64));
        rig.stage().site.packs[absent].quirks.silent = false;
        rig.run(Millis::seconds(12));
        assert_eq!(reads(&rig, Command::Parameters).len(), 8, "phase {phase}");
        rig.run(Millis::seconds(20));
        assert_within(&rig, START, [1.35, 1.6], Some(absent));
    }
}

#[test]
#[ignore = "takes a quarter of a minute"]
fn the_daily_reading_of_parameters_keeps_to_the_bound() {
    let mut rig = bank(8);
    rig.run(Millis::days(1) + Millis::minutes(5));
    assert_eq!(reads(&rig, Command::Parameters).len(), 16);
    assert_within(&rig, START, [1.35, 1.6], None);
}

#[test]
fn packs_of_16_cells_keep_to_the_bound() {
    let mut rig = bank(8);
    rig.stage().site.packs.iter_mut().for_each(|pack| pack.set_cell_count(16));
    rig.run(Millis::minutes(3));
    assert_within(&rig, START, [1.35, 1.6], None);
}
