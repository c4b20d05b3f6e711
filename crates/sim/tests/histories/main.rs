//! Plays seeded histories of a site against the whole gateway, and checks its promises after every step.
//!
//! `HISTORIES=1000000` plays more of them. `SEED=n` plays one, and prints what happened in it.

mod events;
mod line;
mod orders;
mod promises;
mod reports;
mod world;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::{panic, thread};

use world::World;

const HISTORIES: u64 = 2000;

/// What was promised.
type Broken = &'static str;
type Check = Result<(), Broken>;

fn ensure(holds: bool, promise: Broken) -> Check {
    if holds { Ok(()) } else { Err(promise) }
}

fn variable(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().expect(name))
}

#[test]
fn every_promise_holds_and_every_report_is_true_in_any_history() {
    if let Some(seed) = variable("SEED") {
        return assert_eq!(World::new(seed, true).live(), Ok(()));
    }
    let (count, next) = (variable("HISTORIES").unwrap_or(HISTORIES), AtomicU64::new(0));
    let play = || {
        let seeds = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let failure = |seed| {
            let lived = panic::catch_unwind(|| World::new(seed, false).live());
            Some((lived.unwrap_or(Err("nothing panics")).err()?, seed))
        };
        Vec::from_iter(seeds.take_while(|&seed| seed < count).filter_map(failure))
    };
    let mut failures = BTreeMap::<Broken, Vec<u64>>::new();
    thread::scope(|scope| {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let workers = Vec::from_iter((0..cores).map(|_| scope.spawn(play)));
        for (promise, seed) in workers.into_iter().flat_map(|worker| worker.join().unwrap()) {
            failures.entry(promise).or_default().push(seed);
        }
    });
    for (promise, seeds) in &mut failures {
        seeds.sort_unstable();
        println!(
            "broken in {}, as with SEED={:?}: {promise}",
            seeds.len(),
            &seeds[..seeds.len().min(4)]
        );
    }
    assert!(failures.is_empty());
}
