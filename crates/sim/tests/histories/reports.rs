//! Whether what an operation says is true of the packs.

use std::collections::{BTreeMap, BTreeSet};

use packgate_gateway::operations::{
    Operation, OperationKind, OperationState, PackResult, PackState, Refusal, Request,
};
use packgate_gateway::{Event, Stage, State, Ticket};
use packgate_wire::pack::Alarm;
use packgate_wire::units::Millis;

use crate::events::PUSHED;
use crate::world::World;
use crate::{Check, ensure};

const BUTTON: &str = "push button";

#[derive(Default)]
pub struct Ledger {
    /// The requests that await their replies.
    pub asked: BTreeMap<Ticket, Request>,
    pub operations: BTreeMap<String, Asked>,
    judged: BTreeSet<String>,
    /// When the button was last pressed for a bank that was down, with nothing running.
    wake_pressed_at: Option<Millis>,
    /// When it was last held for a running bank, until something has come of that.
    held_at: Option<Millis>,
}

pub struct Asked {
    pub at: Millis,
    pub is_forced: bool,
}

impl Ledger {
    pub fn forget_requests(&mut self) {
        self.asked.clear();
        self.held_at = None;
    }

    pub fn note_event(&mut self, event: &Event) {
        self.held_at.take_if(|_| event.kind == OperationKind::Shutdown);
    }
}

fn place_of(result: &PackResult) -> usize {
    result.pack.rsplit('-').next().unwrap().parse::<usize>().unwrap() - 1
}

impl World {
    pub fn note_press(&mut self, lasts: Millis) {
        let (Some(state), now) = (self.state(), self.now()) else { return };
        let is_attentive = !self.is_busy() && now - self.started_at > Millis::seconds(8);
        let has_packs_on = matches!(state.power.stage, Stage::Running | Stage::Outage);
        if has_packs_on && is_attentive && lasts > Millis::seconds(3) {
            self.ledger.held_at = Some(now);
        }
        let is_stopping = |it: &Operation| {
            it.kind == OperationKind::Shutdown && it.state == OperationState::Running
        };
        if !state.operations.iter().any(|it| is_stopping(it)) {
            self.ledger.wake_pressed_at = Some(now);
        }
    }

    pub fn check_reply(&mut self, ticket: Ticket, reply: Result<Box<Operation>, Refusal>) -> Check {
        let request = self.ledger.asked.remove(&ticket).ok_or("a request has one reply")?;
        let operation = match reply {
            Ok(operation) => operation,
            Err(refusal) => {
                self.trace(|| format!("  refused: {refusal}"));
                return Ok(());
            }
        };
        let is_forced = matches!(request, Request::ShutDown { how, .. } if how.force);
        self.ledger.operations.insert(operation.id.clone(), Asked { at: self.now(), is_forced });
        self.ledger.held_at = None;
        let is_switching = matches!(operation.kind, OperationKind::Shutdown | OperationKind::Wake);
        let is_stored = self.disk.operation(&operation.id).is_some();
        ensure(
            is_stored || is_switching && !operation.recorded,
            "7: what was acknowledged is stored",
        )
    }

    pub fn check_reports(&mut self, state: &State) -> Check {
        let now = self.now();
        if self.is_busy() {
            self.ledger.held_at = self.ledger.held_at.map(|_| now);
        }
        let waiting = self.ledger.held_at.filter(|&at| at > self.started_at);
        ensure(
            waiting.is_none_or(|at| now - at < Millis::seconds(20)),
            "the button stops any bank",
        )?;
        for operation in &state.operations {
            if operation.actor == BUTTON && !self.ledger.operations.contains_key(&operation.id) {
                self.ledger
                    .operations
                    .insert(operation.id.clone(), Asked { at: now, is_forced: false });
                let is_meant =
                    self.ledger.wake_pressed_at.is_some_and(|at| now - at < Millis::seconds(12));
                let is_new = operation.state == OperationState::Running;
                ensure(
                    operation.kind != OperationKind::Wake || is_meant || !is_new,
                    "a press during a shutdown wakes nothing",
                )?;
            }
            if operation.state != OperationState::Running
                && self.ledger.judged.insert(operation.id.clone())
            {
                self.check_result(operation)?;
            }
        }
        Ok(())
    }

    fn check_result(&self, operation: &Operation) -> Check {
        let is_forced = operation.steps.iter().any(|step| step.text.contains("by force"));
        ensure(operation.actor != BUTTON || !is_forced, "nothing is forced by a press")?;
        let stored = self.disk.operation(&operation.id).map(|it| it.state);
        ensure(
            !operation.recorded || stored == Some(operation.state),
            "7: a result that is called recorded is stored",
        )?;
        let Some(asked) = self.ledger.operations.get(&operation.id) else { return Ok(()) };
        if asked.at < self.started_at {
            return Ok(());
        }
        for result in &operation.packs {
            let (place, pack) =
                (&self.places[place_of(result)], &self.site.packs[place_of(result)]);
            self.trace(|| format!("    {:?}: {}", result.state, result.message));
            // What has happened since it was last heard, or since the operation began, nobody could have told.
            let (switched_at, is_on) = place.switched;
            let was_seen_so =
                place.heard_at.is_some_and(|at| at > switched_at) && switched_at < asked.at;
            match result.state {
                PackState::Off => {
                    ensure(!(is_on && was_seen_so), "a pack that is called off is off")?
                }
                PackState::On => {
                    // One that a charge has woken closes its switch a little later.
                    let is_awake = is_on || !pack.board.alarms().contains(Alarm::SwitchedOff);
                    ensure(is_awake || !was_seen_so, "a pack that is called on is on")?
                }
                _ => {}
            }
            let holds = pack.board.parameters().get(PUSHED).map(|it| f64::from(it) / 1000.0);
            let is_same = place.installed_at < asked.at && self.now() >= place.silent_until;
            for change in result.changes.iter().filter(|it| it.name == PUSHED.name() && is_same) {
                let said = match result.state {
                    PackState::Changed => &change.after,
                    PackState::Restored | PackState::Unchanged => &change.before,
                    _ => continue,
                };
                ensure(said.as_f64() == holds, "a pack holds what a push says that it does")?;
            }
            let is_done = operation.state == OperationState::Done;
            let is_open = result.state == PackState::Unknown && !asked.is_forced;
            ensure(!(is_done && is_open), "what is done has no unknown pack")?;
        }
        Ok(())
    }

    /// At the end, each pack holds what the last push that is done gave it, and nothing of one that failed.
    pub fn check_parameters(&self) -> Check {
        for (index, (place, pack)) in self.places.iter().zip(&self.site.packs).enumerate() {
            let since_installed = |it: &&Operation| {
                let asked = self.ledger.operations.get(&it.id);
                it.state == OperationState::Done
                    && asked.is_some_and(|it| it.at >= place.installed_at)
            };
            let done = self.disk.operations.iter().filter(since_installed);
            let results = done.flat_map(|it| &it.packs).filter(|it| place_of(it) == index);
            let last = results.flat_map(|it| &it.changes).rfind(|it| it.name == PUSHED.name());
            let at_first = pack.board.profile().factory_parameters().get(PUSHED);
            let in_volts = |millivolts: i32| f64::from(millivolts) / 1000.0;
            let wanted = last.map_or(at_first.map(in_volts), |change| change.after.as_f64());
            let holds = pack.board.parameters().get(PUSHED).map(in_volts);
            self.trace(|| format!("pack {index} holds {holds:?}, and should hold {wanted:?}"));
            ensure(holds == wanted, "a push stands wholly or not at all")?;
        }
        Ok(())
    }
}
