//! The gateway's SOC on cells that laboratories have measured, behind gauges that go wrong.
//! `--ignored --nocapture` prints the table in `docs/benchmarks.md`.

use std::path::Path;

use packgate_bank::{Chemistry, Settings, Topology};
use packgate_gateway::{CheckedBank, PackSetup, Verdict};
use packgate_wire::pack::{Flow, Gauge, Place, Reading, Sensor};
use packgate_wire::units::{DeciCelsius, MilliampHours, Milliamps, Millis, Millivolts, Permille};

/// The file, and the capacity that the pack is told, which for LFP's drives is the 25 °C run's.
const RUNS: [(&str, f64); 6] = [
    ("lfp-drive-minus15c", 2.031),
    ("lfp-drive-5c", 2.031),
    ("lfp-drive-25c", 2.031),
    ("lfp-drive-45c", 2.031),
    ("lfp-charge-25c", 2.062),
    ("nmc-drive-25c", 2.0),
];
/// Each run is joined where it has gone this far from its start, in points.
const JOINED_AT: [f64; 5] = [0.0, 20.0, 35.0, 50.0, 65.0];
/// LFP's voltage is flat between these.
const KNEES: (f64, f64) = (10.0, 98.0);

/// Time, current, voltage, temperature and the true SOC.
type Row = [f64; 5];

#[derive(Clone, Copy, Default)]
struct Flaw {
    starts_off: f64,
    sticks: bool,
    /// The gauge misses currents under this many amps of 100 Ah.
    gauge_misses: f64,
    /// So does the current that is reported.
    report_misses: f64,
}

fn rows(run: &str) -> Vec<Row> {
    let path =
        Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../../shared/cells/{run}.csv"));
    let text = std::fs::read_to_string(&path)
        .unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    let row = |line: &str| {
        Vec::from_iter(line.split(',').map(|field| field.parse().unwrap())).try_into().unwrap()
    };
    text.lines().skip(1).map(row).collect()
}

/// At each row, the errors of the gateway and of the gauge, for 100 Ah of such cells. The gauge tells whole points.
fn errors(run: &str, rows: &[Row], capacity: f64, flaw: Flaw) -> Vec<[f64; 2]> {
    let chemistry = if run.starts_with("lfp") { &Chemistry::LFP } else { &Chemistry::NMC };
    let settings = Settings::new(Topology::Parallel, chemistry);
    let mut gateway = CheckedBank::new(settings, vec![PackSetup::default()], Millis::ZERO);
    let mut counted = (rows[0][4] + flaw.starts_off).clamp(0.0, 100.0);
    let step = |&[time, current, volts, celsius, truth]: &Row| {
        let amps = 100.0 * current / capacity;
        let over = |least: f64| if amps.abs() < least { 0.0 } else { amps };
        if !flaw.sticks {
            counted = (counted + over(flaw.gauge_misses) * 2.0 / 3600.0).clamp(0.0, 100.0);
        }
        let (cell, soc, full) = (
            Millivolts::from_f64(volts),
            Permille::from_f64(counted.round()),
            MilliampHours::whole(100),
        );
        let reading = Reading {
            flow: Some(Flow::new(cell * 4, Milliamps::from_f64(over(flaw.report_misses)))),
            gauge: Some(Gauge { soc, remaining: full.scale(soc.0, 1000), full }),
            cells: Some([cell; 4].into()),
            sensors: Some(
                [Sensor { place: Place::Cell, temperature: DeciCelsius::from_f64(celsius) }].into(),
            ),
            ..Reading::default()
        };
        let now = Millis((time * 1000.0) as u64);
        if gateway.record(0, reading.clone(), now) == Verdict::Doubted {
            gateway.record(0, reading, now);
        }
        [gateway.estimated_soc(0).unwrap(), soc].map(|soc| (soc.to_f64() - truth).abs())
    };
    rows[1..].iter().map(step).collect()
}

#[test]
#[ignore = "needs ../shared"]
fn the_soc_is_within_5_points_from_the_first_knee_on_and_never_worse_than_an_honest_gauge() {
    let honest = Flaw::default();
    let flaws: [&[Flaw]; 4] = [
        &[30.0, -30.0].map(|starts_off| Flaw { starts_off, ..honest }),
        &[Flaw { sticks: true, ..honest }],
        &[Flaw { gauge_misses: 1.0, report_misses: 1.0, ..honest }],
        &[Flaw { gauge_misses: 49.0, ..honest }],
    ];
    let mut missed = Vec::new();
    println!(
        "| run | honest | 30 points wrong | stuck | misses 1 A | misses 1 A of the one cell |"
    );
    for (run, capacity) in RUNS {
        let rows = rows(run);
        let joined = JOINED_AT.map(|gone| {
            &rows[rows.iter().position(|row| (row[4] - rows[0][4]).abs() >= gone).unwrap()..]
        });
        let worst = |flaws: &[Flaw], from_the_knee: bool| {
            let cases = flaws.iter().flat_map(|&flaw| joined.map(|rows| (flaw, rows)));
            let each = cases.flat_map(|(flaw, rows)| {
                let knee =
                    rows.iter().position(|row| row[4] <= KNEES.0 || row[4] >= KNEES.1).unwrap();
                errors(run, rows, capacity, flaw).split_off(if from_the_knee { knee } else { 0 })
            });
            each.fold([0.0_f64; 2], |worst, errors| {
                [worst[0].max(errors[0]), worst[1].max(errors[1])]
            })
        };
        let (with_honest, flawed) =
            (worst(&[honest], false), flaws.map(|flaws| worst(flaws, true)));
        let cells = [with_honest]
            .into_iter()
            .chain(flawed)
            .map(|[own, gauge]| format!("{own:.1} ({gauge:.1})"));
        println!("| {run} | {} |", Vec::from_iter(cells).join(" | "));
        missed.extend(
            (with_honest[0] > with_honest[1] || flawed.iter().any(|it| it[0] > 5.0)).then_some(run),
        );
    }
    assert_eq!(missed, [""; 0]);
}
