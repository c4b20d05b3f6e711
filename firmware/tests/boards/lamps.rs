//! The table of lamps.

use packgate_firmware::Lit;
use packgate_wire::units::Millis;

use crate::bench::Input::{self, *};
use crate::bench::{Bench, LONG, TICK};

/// Each lamp, by how long it is lit and how often it comes on in 4 s: `-` off, `*` on, or the flash's number.
fn watch(bench: &mut Bench) -> String {
    let lamps = |Lit { run, alarm, gauge: [a, b, c, d] }| [run, alarm, a, b, c, d];
    let seen: Vec<_> = (0..400).map(|_| lamps(bench.run(TICK).board.lamps())).collect();
    let pattern = |lamp: usize| {
        let comes_on =
            (0..400).filter(|&tick| seen[tick][lamp] && !seen[(tick + 399) % 400][lamp]).count();
        match (seen.iter().filter(|lit| lit[lamp]).count() * 10, comes_on) {
            (0, _) => '-',
            (4000, _) => '*',
            (250, 1) => '1',
            (2000, 4) => '2',
            (1000, 2) => '3',
            _ => '?',
        }
    };
    format!("{} {} {}", pattern(0), pattern(1), String::from_iter((2..6).map(pattern)))
}

#[test]
fn each_state_has_its_lamps() {
    for (profile, alarm_amps) in [("emu-1202", 195.0), ("emu-1205", 27.0)] {
        // RUN, ALARM and the gauge at 60 %, on the 1202 and on the 1205.
        let rows: [(&[(Input, f64)], _); 11] = [
            (&[(Cell, 2.5)], ["- - ----", "- - ----"]),
            (&[], ["1 - ----", "1 - ***-"]),
            (&[(Current, 10.0)], ["* - **2-", "* - **2-"]),
            (&[(Current, alarm_amps)], ["* 2 **2-", "3 - **2-"]),
            (&[(Terminals, 14.6), (Cell, 3.7)], ["1 - ----", "1 - ----"]),
            (&[(Terminals, 14.6), (CellSensor, 65.0)], ["1 1 ----", "1 - ----"]),
            (&[(Current, 250.0)], ["1 1 ----", "1 - ----"]),
            (&[(Current, -10.0)], ["3 - ***-", "3 - ***-"]),
            (&[(Current, -alarm_amps)], ["3 3 ***-", "3 - ***-"]),
            (&[(CellSensor, 65.0)], ["- * ----", "- - ----"]),
            (&[(Current, -400.0)], ["- * ----", "- - ----"]),
        ];
        for (inputs, shown) in rows {
            let mut bench = Bench::new(profile);
            inputs.iter().for_each(|&(input, value)| _ = bench.set(input, value));
            assert_eq!(
                watch(bench.run(LONG).set_soc(60)),
                shown[usize::from(profile == "emu-1205")],
                "{profile}: {inputs:?}"
            );
        }
    }
    assert_eq!(watch(Bench::new("emu-1202").short()), "- * ----");
}

#[test]
fn the_gauge_lights_a_lamp_for_each_started_quarter() {
    for (percent, shown) in
        [(25, "*---"), (26, "**--"), (50, "**--"), (51, "***-"), (76, "****"), (100, "****")]
    {
        assert_eq!(&watch(Bench::new("emu-1205").set_soc(percent))[4..], shown);
    }
}

#[test]
fn the_lamps_run_in_turn_at_the_start_and_for_the_last_3_seconds_of_the_button() {
    let order = |bench: &mut Bench| {
        let lit = |Lit { run, alarm, gauge: [a, b, c, d] }| {
            [run, alarm, a, b, c, d].iter().position(|&lit| lit)
        };
        let mut seen: Vec<_> =
            (0..140).filter_map(|_| lit(bench.run(TICK).board.lamps())).collect();
        seen.dedup();
        seen.len() >= 6 && seen.windows(2).all(|pair| pair[1] == (pair[0] + 1) % 6)
    };
    let mut bench = Bench::cold("emu-1202");
    assert!(order(&mut bench));
    bench.run(LONG).measured.button = true;
    assert!(!order(bench.run(Millis(1500))));
    assert!(order(bench.run(Millis(100))));
    assert_eq!(watch(bench.run(Millis(1600))), "- - ----");
}
