//! The SOC on cells that laboratories have measured. `--ignored --nocapture` prints the table in `docs/firmware.md`.

use std::path::Path;

use packgate_wire::pack::Parameter;
use packgate_wire::units::{MilliampHours, Millis, Permille};

use crate::bench::Bench;
use crate::bench::Input::*;

/// The file; the capacity that the board is told, which for LFP is the 25 °C run's; the most error allowed.
const RUNS: [(&str, f64, f64); 5] = [
    ("lfp-drive-minus15c", 2.031, 5.0),
    ("lfp-drive-5c", 2.031, 3.0),
    ("lfp-drive-25c", 2.031, 3.0),
    ("lfp-drive-45c", 2.031, 3.0),
    ("nmc-drive-25c", 2.0, 3.0),
];
/// Of the current sensor: its gain, and its offset in C.
const SENSORS: [(f64, f64); 4] = [(1.005, 0.001), (1.005, -0.001), (0.995, 0.001), (0.995, -0.001)];

/// Time, current, voltage, temperature and the true SOC.
type Row = [f64; 5];

fn rows(run: &str) -> Vec<Row> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../shared/cells/{run}.csv"));
    let text = std::fs::read_to_string(&path)
        .unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    let row = |line: &str| {
        Vec::from_iter(line.split(',').map(|field| field.parse().unwrap())).try_into().unwrap()
    };
    text.lines().skip(1).map(row).collect()
}

/// The error at each row, on a whole board with 100 Ah of such cells that starts `off` points wrong.
fn errors(
    run: &str,
    rows: &[Row],
    capacity: f64,
    (gain, offset): (f64, f64),
    off: f64,
    plain: bool,
) -> Vec<f64> {
    // The laboratories' 0 % is at their own cut-off, so the board's is put there.
    let (profile, cut_off) =
        if run.starts_with("lfp") { ("emu-1203", 2000) } else { ("joydo-24s", 2500) };
    let mut bench = Bench::cold(profile)
        .with(Parameter::CellUnderVoltage, cut_off)
        .with(Parameter::PackUnderVoltageEnabled, 0);
    bench.board.restore_gauge(MilliampHours::whole(100), Permille::from_f64(rows[0][4] + off));
    if plain {
        bench = bench
            .with(Parameter::CellOverVoltageEnabled, 0)
            .with(Parameter::PackOverVoltageEnabled, 0);
        bench.board.count_plainly();
    }
    let cells = bench.measured.cells.len() as f64;
    let step = |&[_, current, voltage, celsius, soc]: &Row| {
        bench
            .set(Current, 100.0 * (current / capacity * gain + offset))
            .set(Pack, cells * voltage)
            .set(EveryCellSensor, celsius);
        bench.board.step(&bench.measured, Millis::seconds(2));
        (bench.soc() - soc).abs()
    };
    rows[1..].iter().map(step).collect()
}

#[test]
#[ignore = "needs ../shared"]
fn soc_stays_within_its_targets_and_finds_its_way_back_from_30_points_wrong() {
    let mut missed = Vec::new();
    println!("| run | worst | plain counting | from 30 points wrong, at 10 % | plain counting |");
    for (run, capacity, allowed) in RUNS {
        let rows = rows(run);
        let down_to = |soc| rows.iter().position(|row| row[4] <= soc).unwrap();
        let [worst, plain_worst] = [false, true].map(|plain| {
            let each = SENSORS
                .into_iter()
                .flat_map(|sensor| errors(run, &rows, capacity, sensor, 0.0, plain));
            each.fold(0.0, f64::max)
        });
        let [at_ten, plain_at_ten] = [false, true].map(|plain| {
            let starts =
                [70.0, 60.0, 50.0, 40.0, 30.0].map(|soc| &rows[down_to(soc)..=down_to(10.0)]);
            let cases = starts.into_iter().flat_map(|part| SENSORS.map(|sensor| (part, sensor)));
            let each = cases.flat_map(|(part, sensor)| {
                [30.0, -30.0].map(|off| errors(run, part, capacity, sensor, off, plain))
            });
            each.map(|errors| errors[errors.len() - 1]).fold(0.0, f64::max)
        });
        println!("| {run} | {worst:.1} | {plain_worst:.1} | {at_ten:.1} | {plain_at_ten:.1} |");
        missed.extend((worst > allowed || at_ten > 5.0 && rows[0][3] >= 5.0).then_some(run));
    }
    assert_eq!(missed, [""; 0]);
}
