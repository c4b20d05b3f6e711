//! Plants each kind of fault in random sites, and counts how many are diagnosed and how soon; then counts how many
//! healthy sites are accused. `docs/diagnosis.md` has the method and the results.

mod faults;
mod sites;
mod trial;

use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};

use clap::Parser;
use faults::{FAULTS, Fault};
use trial::{CYCLES, Outcome};

#[derive(Parser)]
struct Options {
    /// The first seed. The rules were tuned on seeds under 1000
    #[arg(long, default_value_t = 5000)]
    seed: u64,
    /// Sites for each kind of fault
    #[arg(long, default_value_t = 30)]
    faulty: u64,
    /// Sites with no fault
    #[arg(long, default_value_t = 100)]
    healthy: u64,
    /// Fail if a smaller percentage of the faults is found, or if a healthy site is accused
    #[arg(long, value_name = "PERCENT")]
    require: Option<usize>,
}

fn main() -> ExitCode {
    let options = Options::parse();
    let mut seeds = options.seed..;
    let mut run = |fault: Option<&Fault>, count| {
        let seeds: Vec<u64> = seeds.by_ref().take(count as usize).collect();
        let outcomes = in_parallel(&seeds, |seed| trial::run(seed, fault));
        for outcome in outcomes
            .iter()
            .filter(|it| !it.others.is_empty() || fault.is_some() && it.found.is_none())
        {
            eprintln!("{}: found {:?}, and {:?}", outcome.site, outcome.found, outcome.others);
        }
        outcomes
    };
    println!(
        "| fault | found within {CYCLES} cycles | median cycles | median hours | sites with another finding |"
    );
    println!("|---|--:|--:|--:|--:|");
    let mut all = Vec::new();
    for fault in FAULTS {
        let outcomes = run(Some(fault), options.faulty);
        println!("{}", row(fault.kind, &outcomes));
        all.extend(outcomes);
    }
    println!("{}", row("all", &all));
    let accused = with_others(&run(None, options.healthy));
    println!("\nhealthy sites accused: {accused} of {}", options.healthy);

    let found = all.iter().filter(|outcome| outcome.found.is_some()).count();
    match options.require {
        Some(percent) if 100 * found < percent * all.len() || accused > 0 => ExitCode::FAILURE,
        _ => ExitCode::SUCCESS,
    }
}

fn with_others(outcomes: &[Outcome]) -> usize {
    outcomes.iter().filter(|outcome| !outcome.others.is_empty()).count()
}

fn row(name: &str, outcomes: &[Outcome]) -> String {
    let found: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.found).collect();
    let [cycles, hours] = [0, 1].map(|index| {
        let mut values: Vec<_> = found.iter().map(|when| when[index]).collect();
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).map_or("-".into(), |median| format!("{median:.1}"))
    });
    format!(
        "| `{name}` | {} of {} | {cycles} | {hours} | {} |",
        found.len(),
        outcomes.len(),
        with_others(outcomes)
    )
}

fn in_parallel(seeds: &[u64], trial: impl Fn(u64) -> Outcome + Sync) -> Vec<Outcome> {
    let next = AtomicUsize::new(0);
    let work = || {
        Vec::from_iter(std::iter::from_fn(|| {
            seeds.get(next.fetch_add(1, Ordering::Relaxed)).map(|&it| trial(it))
        }))
    };
    std::thread::scope(|scope| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        threads
            .into_iter()
            .flat_map(|thread| thread.join().expect("a trial has panicked"))
            .collect()
    })
}
