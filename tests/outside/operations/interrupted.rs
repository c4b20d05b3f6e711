//! Every step of a push and of a shutdown meets every mishap. Afterwards the bank is wholly old or wholly
//! new, and the report says which.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use packgate_sim::Fate;
use packgate_wire::emu::Command;
use packgate_wire::units::Milliamps;
use serde_json::{Value, json};

use super::{Plant, a_push, message, pack_states, pushed};
use crate::harness::{items, wait_for};

/// Of two packs: read both, then for each write, read back and restore both capacities.
const PUSH_STEPS: usize = 10;
/// Of two packs: switch both, and read both.
const SHUTDOWN_STEPS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mishap {
    Refused,
    AcknowledgementLost,
    /// The line is cut at this request, which the pack has `heard` or not, until the operation has ended.
    Cut {
        heard: bool,
    },
    Killed {
        heard: bool,
    },
}

const MISHAPS: [Mishap; 6] = [
    Mishap::Refused,
    Mishap::AcknowledgementLost,
    Mishap::Cut { heard: false },
    Mishap::Cut { heard: true },
    Mishap::Killed { heard: false },
    Mishap::Killed { heard: true },
];

/// Each trial has a plant of its own. They run side by side, since they mostly wait.
fn try_all(trials: impl Iterator<Item = (usize, Mishap)>, trial: fn(usize, Mishap)) {
    for batch in trials.collect::<Vec<_>>().chunks(12) {
        thread::scope(|scope| {
            for &(step, mishap) in batch {
                let thread = thread::Builder::new().name(format!("{mishap:?} at step {step}"));
                thread.spawn_scoped(scope, move || trial(step, mishap)).unwrap();
            }
        });
    }
}

#[test]
fn a_push_outlasts_a_mishap_at_each_step() {
    try_all((0..PUSH_STEPS).zip(MISHAPS.into_iter().cycle().skip(4)), push_meets);
}

#[test]
fn a_shutdown_outlasts_a_mishap_at_each_step() {
    try_all(
        (0..SHUTDOWN_STEPS).zip([MISHAPS[5], MISHAPS[0], MISHAPS[1], MISHAPS[4]]),
        shutdown_meets,
    );
}

#[test]
#[ignore = "takes two minutes"]
fn both_outlast_every_mishap_at_every_step() {
    let every = |steps| {
        MISHAPS.into_iter().flat_map(move |mishap| (0..steps).map(move |step| (step, mishap)))
    };
    try_all(every(PUSH_STEPS), push_meets);
    try_all(every(SHUTDOWN_STEPS), shutdown_meets);
}

/// Starts an operation and lets `mishap` befall the `step`th request that `is_step`. Returns its id, with the
/// line whole and the daemon running again.
fn meet(
    plant: &mut Plant,
    route: &str,
    body: Value,
    step: usize,
    mishap: Mishap,
    mut is_step: impl FnMut(Command) -> bool + Send + 'static,
) -> String {
    let (struck, mut steps) = (Arc::new(AtomicBool::new(false)), 0..);
    let has_struck = struck.clone();
    plant.meddle(move |request| {
        let lasts = matches!(mishap, Mishap::Cut { .. } | Mishap::Killed { .. });
        if struck.load(Ordering::Relaxed) {
            return if lasts { Fate::Unheard } else { Fate::Answered };
        }
        if !is_step(request.code.into()) || steps.next() != Some(step) {
            return Fate::Answered;
        }
        struck.store(true, Ordering::Relaxed);
        match mishap {
            Mishap::Refused => Fate::Refused,
            Mishap::Cut { heard: false } | Mishap::Killed { heard: false } => Fate::Unheard,
            _ => Fate::Unacknowledged,
        }
    });
    let id = plant.start(route, body);
    wait_for(|| has_struck.load(Ordering::Relaxed), |&struck| struck);
    if let Mishap::Killed { .. } = mishap {
        plant.kill();
        plant.meddle(|_| Fate::Answered);
        plant.restart();
    }
    plant.ended(&id);
    plant.meddle(|_| Fate::Answered);
    id
}

/// Every pack ends wholly old, or every pack wholly new.
fn push_meets(step: usize, mishap: Mishap) {
    let mut plant = Plant::parallel(2);
    let old = plant.parameters();
    let is_step = |command| {
        matches!(command, Command::Parameters | Command::WriteParameters | Command::SetCapacity)
    };
    let id = meet(&mut plant, "parameters", a_push(), step, mishap, is_step);
    let is_settled = |push: &Value| {
        push["state"] == "done"
            || pack_states(push).iter().all(|state| ["unchanged", "restored"].contains(state))
    };
    let push = plant.daemon().wait_for(&format!("operations/{id}"), is_settled);

    if push["state"] == "done" {
        assert!(matches!(mishap, Mishap::AcknowledgementLost | Mishap::Refused), "{push:#}");
        assert_eq!(
            (plant.parameters(), pack_states(&push)),
            (old.iter().map(pushed).collect(), vec!["changed"; 2])
        );
    } else {
        assert_ne!(mishap, Mishap::AcknowledgementLost, "{push:#}");
        assert_eq!(plant.parameters(), old, "{push:#}");
    }
    plant.assert_gauges_kept();
    wait_for(|| plant.problems(), |problems| !problems.contains(&"push_unfinished".into()));
}

/// Every pack ends off, or every pack on.
fn shutdown_meets(step: usize, mishap: Mishap) {
    let mut plant = Plant::parallel(2);
    let mut switching = false;
    let is_step = move |command| {
        switching |= command == Command::Control;
        switching && matches!(command, Command::Control | Command::Status)
    };
    let id = meet(&mut plant, "bank/shutdown", json!({}), step, mishap, is_step);
    let first = plant.ended(&id);
    let are_settled = |all: &Value| {
        items(all).iter().all(|operation| operation["state"] != "running")
            && (first["state"] == "done" || items(all).len() > 1)
    };
    let on = matches!(mishap, Mishap::Cut { .. });
    wait_for(|| plant.are_on(), |are_on| *are_on == [on; 2]);
    let last = plant.daemon().wait_for("operations", are_settled)[0].clone();

    assert_eq!(
        first["state"] == "done",
        matches!(mishap, Mishap::Refused | Mishap::AcknowledgementLost),
        "{first:#}"
    );
    assert_eq!(last["state"], "done", "{first:#} {last:#}");
    assert!(
        plant.are_on() == [on; 2]
            && pack_states(&last).iter().all(|&state| state == if on { "on" } else { "off" }),
        "{last:#}"
    );
    plant.inverter.wait_to_hear(|heard| {
        heard.limits.is_some_and(|limits| (limits.current.discharge > Milliamps::ZERO) == on)
    });
}

#[test]
fn a_kill_while_waiting_for_the_current_to_stop_restores_the_limits() {
    let mut plant = Plant::parallel(2);
    plant.load_that_ignores_limits();
    let id = plant.start("bank/shutdown", json!({}));
    plant.inverter.wait_to_hear(|heard| {
        heard.limits.is_some_and(|limits| limits.current.discharge == Milliamps::ZERO)
    });
    plant.kill();
    plant.restart();
    assert!(message(&plant.ended(&id)).contains("has restored the limits"));
    plant.inverter.wait_to_hear(|heard| {
        heard.limits.is_some_and(|limits| limits.current.discharge > Milliamps::ZERO)
    });
    assert_eq!(plant.are_on(), [true; 2]);
}
