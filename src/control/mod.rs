//! The control thread: gives the bank what the buses hear, and the inverters what the bank decides.
//!
//! It does no I/O, not even logging, and waits for nobody. The rest of the daemon sees its snapshots.

mod call;
mod inbox;
mod power;
mod service;
mod snapshot;
mod tape;

use std::sync::Arc;

pub use call::Call;
use inbox::Inputs;
pub use inbox::{Inbox, Input, Ruling};
use packgate_bank::Source;
use packgate_gateway::Verdict;
use packgate_wire::inverter::Limits;
use packgate_wire::pack::Report;
use packgate_wire::units::Millis;
pub use power::{Power, Stage};
pub use service::Service;
pub use snapshot::{Snapshot, Snapshots};
use tape::Recorder;
pub use tape::{Entry, Tape};
use tokio::sync::watch;

use crate::clock;
use crate::inverter::Announcements;

/// Control decides after each reply, and at least this often.
const TICK: Millis = Millis(250);
/// Replies that come closer together share a decision, so that the cost of many buses stays linear.
const COALESCE: Millis = Millis(8);
const PUBLISH_EVERY: Millis = Millis(200);

pub struct Control {
    pub state: Snapshot,
    pub inputs: Inputs,
    pub tape: Tape,
    pub announcements: Announcements,
    pub snapshots: watch::Sender<Arc<Snapshot>>,
}

impl Control {
    /// Runs until `inbox` is closed.
    pub fn run(mut self, inbox: &Inbox) {
        let (mut told, mut publish_at) = (None::<Limits>, Millis::ZERO);
        let mut recorder = Recorder::new(self.tape);
        while inbox.is_open() {
            recorder.add_state_if_due(&self.state);
            let mut decide_at = self.state.at + TICK;
            while let Some(input) = self.inputs.next_by(decide_at) {
                apply(&mut self.state, input, &mut recorder);
                decide_at = self.state.at + COALESCE;
            }
            let now = clock::now();
            self.state.at = now;
            let decision = self.state.gateway.decide(now).copied();
            let limits = decision.map(|decision| decision.limits().as_sent());
            let urgent =
                limits.is_some_and(|limits| told.is_none_or(|told| limits.is_tighter_than(&told)));
            told = limits;
            if let Some(battery) = self.state.gateway.battery() {
                self.announcements.publish(battery, now, urgent);
            }
            recorder.add(Entry::Decision { at: now, decision: decision.map(Box::new) });
            if urgent || now >= publish_at {
                self.snapshots.send_replace(Arc::new(self.state.clone()));
                publish_at = now + PUBLISH_EVERY;
            }
        }
    }
}

fn apply(state: &mut Snapshot, input: Input, recorder: &mut Recorder) {
    let mut tell = |call: Call| {
        let verdict = call.apply(&mut state.gateway);
        recorder.add(Entry::Call(call));
        verdict
    };
    match input {
        Input::Report { pack, report, at, verdicts } => match *report {
            Report::Reading(reading) => {
                let verdict = tell(Call::Reading { at, pack, reading: Box::new(reading) });
                let is_doubted = verdict == Verdict::Doubted;
                _ = verdicts.try_send(if is_doubted {
                    Ruling::ReadingDoubted { pack }
                } else {
                    Ruling::Believed
                });
                state.details[pack].loss = None;
            }
            Report::Identity(identity) => state.details[pack].identity = Some(identity),
            Report::Parameters(parameters) => {
                _ = verdicts.try_send(
                    match tell(Call::parameters(pack, &parameters, Source::Own, at)) {
                        Verdict::Doubted => Ruling::ParametersDoubted { pack },
                        Verdict::Believed => {
                            state.details[pack].parameters = Some(Arc::new(parameters));
                            Ruling::Believed
                        }
                    },
                );
            }
        },
        Input::Lost { pack, loss } => {
            tell(Call::Lost { pack });
            state.details[pack].loss = Some(loss);
        }
        Input::Bus { bus, state: bus_state } => state.buses[bus] = bus_state,
        Input::Inverter { link, state: link_state } => {
            if let Some(inverter) = state.config.inverter_index(&link) {
                state.inverters[inverter] = link_state;
            }
        }
        Input::Stored { parameters, since_full_charge } => {
            tell(Call::Resume { since_full_charge });
            for (id, parameters) in parameters {
                let Some(pack) = state.config.pack_index(&id) else { continue };
                tell(Call::parameters(pack, &parameters, Source::Stored, clock::now()));
            }
        }
        Input::Power(power) => recorder.add(Entry::Call(state.set_power(power))),
        Input::Findings(findings) => state.findings = findings,
        Input::Service { service, trouble: Some(trouble) } => {
            state.troubles.insert(service, trouble);
        }
        Input::Service { service, trouble: None } => _ = state.troubles.remove(&service),
        Input::Reconfigure { config, power, tape } => {
            state.reconfigure(config);
            state.set_power(power);
            *recorder = Recorder::new(tape);
        }
    }
}
