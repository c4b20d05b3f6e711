//! The control thread: gives the bank what the buses hear, and the inverters what the bank decides.
//!
//! It does no I/O, not even logging, and waits for nobody. The rest of the daemon sees its snapshots.

mod call;
mod inbox;
mod power;
mod snapshot;
mod tape;

use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::thread;

pub use call::Call;
pub use inbox::{Inbox, Input};
use packgate_bank::Source;
use packgate_wire::inverter::Limits;
use packgate_wire::pack::Report;
use packgate_wire::units::Millis;
pub use power::{Power, Stage};
pub use snapshot::{Service, Snapshot, Snapshots};
pub use tape::{Entry, Tape};
use tokio::sync::watch;

use crate::clock;
use crate::inverter::Announcements;

/// Control decides after each reply, and at least this often.
const TICK: Millis = Millis(250);
/// Replies that come closer together share a decision, so that the cost of many buses stays linear.
const COALESCE: Millis = Millis(8);
const PUBLISH_EVERY: Millis = Millis(200);
/// A recording of the black box can begin this often.
const STATE_EVERY: Millis = Millis::seconds(30);

pub struct Control {
    pub state: Snapshot,
    pub inputs: Receiver<Input>,
    pub inbox: Inbox,
    pub tape: Tape,
    pub announcements: Announcements,
    pub snapshots: watch::Sender<Arc<Snapshot>>,
}

impl Control {
    /// Runs until the inbox is closed.
    pub fn run(mut self) {
        let (mut told, mut publish_at) = (None::<Limits>, Millis::ZERO);
        let (mut state_at, mut is_whole) = (Millis::ZERO, true);
        while self.inbox.is_open() {
            if self.state.at >= state_at || !is_whole {
                let snapshot = Box::new(self.state.clone());
                is_whole = self.tape.add(Entry::State { snapshot, after_gap: !is_whole });
                state_at = self.state.at + STATE_EVERY;
            }
            // After a gap nothing is taped until the next state, since it could not be replayed.
            let mut tape = |entry| is_whole = is_whole && self.tape.add(entry);
            let first = self.inputs.recv_timeout(clock::until(self.state.at + TICK)).ok();
            thread::sleep(clock::until(self.state.at + COALESCE));
            for input in first.into_iter().chain(self.inputs.try_iter()) {
                apply(&mut self.state, input, |call| tape(Entry::Call(call)));
            }
            let now = clock::now();
            self.state.at = now;
            let decision = self.state.bank.decide(now).copied();
            let limits = decision.map(|decision| decision.limits().as_sent());
            let urgent =
                limits.is_some_and(|limits| told.is_none_or(|told| limits.is_tighter_than(&told)));
            told = limits;
            if let Some(battery) = self.state.bank.battery() {
                self.announcements.publish(battery, now, urgent);
            }
            tape(Entry::Decision { at: now, decision: decision.map(Box::new) });
            if urgent || now >= publish_at {
                self.snapshots.send_replace(Arc::new(self.state.clone()));
                publish_at = now + PUBLISH_EVERY;
            }
        }
    }
}

/// `told` is given all that the bank has been told.
fn apply(state: &mut Snapshot, input: Input, mut told: impl FnMut(Call)) {
    let mut tell = |call: Call| {
        call.apply(&mut state.bank);
        told(call);
    };
    match input {
        Input::Report { pack, report, at } => match *report {
            Report::Reading(reading) => {
                tell(Call::Reading { at, pack, reading: Box::new(reading) });
                state.details[pack].loss = None;
            }
            Report::Identity(identity) => state.details[pack].identity = Some(identity),
            Report::Parameters(parameters) => {
                tell(Call::parameters(pack, &parameters, Source::Own, at));
                state.details[pack].parameters = Some(Arc::new(parameters));
            }
        },
        Input::Lost { pack, loss } => {
            tell(Call::Lost { pack });
            state.details[pack].loss = Some(loss);
        }
        Input::Bus { bus, state: bus_state } => state.buses[bus] = bus_state,
        Input::Inverter { inverter, state: link } => state.inverters[inverter] = link,
        Input::Stored { parameters, since_full_charge } => {
            tell(Call::Resume { since_full_charge });
            for (pack, parameters) in parameters {
                tell(Call::parameters(pack, &parameters, Source::Stored, clock::now()));
            }
        }
        Input::Power(power) => told(state.set_power(power)),
        Input::Findings(findings) => state.findings = findings,
        Input::Service { service, trouble } => state.service_troubles[service as usize] = trouble,
    }
}
