//! Runs the same seeded sites under packgate and three baselines, and prints how each did.
//! `docs/benchmarks.md` has the method.

mod gateways;
mod reaction;
mod report;
mod sites;
mod trial;

use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use clap::Parser;
use gateways::Kind;
use packgate_wire::units::Millis;
use sites::Setup;
use trial::Score;

#[derive(Parser)]
#[command(
    about = "Compares packgate with three other ways of limiting a bank, on random simulated sites"
)]
struct Arguments {
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u64).range(1..=100_000))]
    sites: u64,
    #[arg(long, default_value_t = 7, value_parser = clap::value_parser!(u64).range(1..=3660))]
    days: u64,
    /// The rules were tuned on seeds under 2000
    #[arg(long, default_value_t = 2000)]
    first_seed: u32,
    /// Instead, print the first site under packgate from this second on, as CSV
    #[arg(long, value_name = "SECOND")]
    trace_from: Option<u64>,
}

/// One site's scores, in the order of [`Kind::ALL`].
struct Outcome {
    setup: Setup,
    scores: [Score; 4],
}

/// Fails if a target is missed.
fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let (length, first) = (Millis::days(arguments.days), u64::from(arguments.first_seed));
    if let Some(second) = arguments.trace_from {
        trace(&Setup::new(first, length), Millis::seconds(second));
        return ExitCode::SUCCESS;
    }
    let next = AtomicU64::new(first);
    let work = || {
        let seeds = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|&seed| seed < first + arguments.sites);
        let outcome = |setup: Setup| Outcome {
            scores: Kind::ALL.map(|kind| trial::run(&setup, kind, length, |_, _| {})),
            setup,
        };
        seeds.map(|seed| outcome(Setup::new(seed, length))).collect::<Vec<_>>()
    };
    let mut outcomes: Vec<Outcome> = thread::scope(|scope| {
        let workers: Vec<_> = (0..thread::available_parallelism().map_or(1, usize::from))
            .map(|_| scope.spawn(work))
            .collect();
        workers
            .into_iter()
            .flat_map(|worker| worker.join().expect("a trial has panicked"))
            .collect()
    });
    outcomes.sort_by_key(|outcome| outcome.setup.seed);
    println!("{} sites of {} days, from seed {first}\n", arguments.sites, arguments.days);
    if report::print(&outcomes) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn trace(setup: &Setup, from: Millis) {
    println!(
        "# {}\nsecond,sun_w,load_w,volts,amps,cvl,ccl,dcl,dvl,lowest_cell,highest_cell,celsius,rules,pack_amps",
        setup.describe()
    );
    trial::run(setup, Kind::Packgate, from + Millis::hours(1), |site, gateway| {
        let Some(told) = site.inverter.heard().limits.filter(|_| site.now() >= from) else {
            return;
        };
        let cells = site
            .packs
            .iter()
            .flat_map(|pack| pack.cells.iter().map(|cell| cell.voltage(pack.current)));
        println!(
            "{},{:.0},{:.0},{:.2},{:.1},{},{},{},{},{:.3},{:.3},{:.1},{},{}",
            site.now().to_f64(),
            site.conditions.sun_watts,
            site.conditions.load_watts,
            site.volts(),
            site.amps(),
            told.charge_voltage.to_f64(),
            told.current.charge.to_f64(),
            told.current.discharge.to_f64(),
            told.discharge_voltage.to_f64(),
            cells.clone().fold(f64::INFINITY, f64::min),
            cells.fold(0.0, f64::max),
            site.packs[0].temperature(),
            gateway.explain(),
            site.packs
                .iter()
                .map(|pack| format!("{:.0}", pack.current))
                .collect::<Vec<_>>()
                .join(" "),
        );
    });
}
