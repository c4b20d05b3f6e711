//! One thread for each inverter: it sends what a [`Speaker`] says or answers on RS485, and
//! reopens the link when it goes.

mod can;
mod rs485;
mod slcan;

use std::thread;
use std::time::Duration;

use packgate_bus::{Speaker, Speech};
use packgate_message::Message;
use packgate_wire::inverter::CanFrame;
use packgate_wire::units::Millis;

use crate::config::{Inverter, Link};
use crate::control::{Announcement, Announcements, Inbox, Input, InverterState, device_of};
use crate::{clock, serial};

const REOPEN_EVERY: Duration = Duration::from_millis(500);
/// Longer than any inverter waits between two of its own messages.
const RECONNECT_AFTER: Millis = Millis::seconds(8);
const REPORT_EVERY: Millis = Millis(500);
/// A link that has dropped nothing for this long is well again.
const RECOVERED_AFTER: Millis = Millis::seconds(3);

/// A way onto a CAN bus. Neither call waits for long: a late frame is worse than none.
trait Adapter {
    fn send(&mut self, frame: &CanFrame) -> Result<(), Failure>;

    /// Reads all that has come. True if `id` was among it.
    fn has_heard(&mut self, id: u16) -> Result<bool, Failure>;
}

enum Failure {
    /// This frame is lost, but the link is still there.
    Dropped(Message),
    Gone(Error),
}

impl<E: Into<Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Gone(error.into())
    }
}

/// Why a link cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("{}", self.message())]
enum Error {
    Serial(#[from] serial::Error),
    /// On this interface.
    Can(String, std::io::Error),
}

impl Error {
    fn message(&self) -> Message {
        match self {
            Self::Serial(error) => error.message(),
            Self::Can(interface, error) => can::advice(interface, error),
        }
    }
}

pub struct Talk {
    pub inverter: Inverter,
    pub announcements: Announcements,
    pub inbox: Inbox,
}

impl Talk {
    /// Runs until control stops listening. It says no farewell: a restart must not stop the inverter.
    pub fn run(self) {
        let mut state = InverterState::default();
        while self.inbox.is_open() {
            if let Err(trouble) = self.converse(&mut state) {
                (state.open, state.trouble) = (false, Some(trouble.message()));
                state.started_at = None;
                self.report(&state);
                thread::sleep(REOPEN_EVERY);
            }
        }
    }

    fn converse(&self, state: &mut InverterState) -> Result<(), Error> {
        let Inverter { voice, link, .. } = &self.inverter;
        let speaker = Speaker::new(voice.clone());
        match link {
            Link::Can { interface } => {
                let mut socket = can::Socket::open(interface, voice.dialect)?;
                self.speak(speaker.with_label_first(), &mut socket, state)
            }
            Link::Slcan { port, baud } => {
                self.speak(speaker, &mut slcan::Port::open(port, *baud)?, state)
            }
            Link::Rs485 { port, baud } => self.answer(serial::Port::open(port, *baud)?, state),
        }
    }

    fn speak(
        &self,
        mut speaker: Speaker,
        adapter: &mut dyn Adapter,
        state: &mut InverterState,
    ) -> Result<(), Error> {
        let (mut latest, mut next_at, mut report_at, mut well_at) =
            (Announcement::default(), Millis::ZERO, Millis::ZERO, Millis::ZERO);
        while self.inbox.is_open() {
            latest = self.announcements.wait(&latest, next_at.min(report_at));
            let now = clock::now();
            let mut outcome = Ok(());
            match speaker.speak(latest.battery.as_ref(), now) {
                Speech::Frame(frame) => {
                    outcome = adapter.send(&frame);
                    *if outcome.is_ok() { &mut state.sent } else { &mut state.dropped } += 1;
                    state.started_at.get_or_insert(now);
                    next_at = now;
                }
                Speech::Quiet { until } => next_at = until,
            }
            let reporting = now >= report_at;
            if reporting && !matches!(outcome, Err(Failure::Gone(_))) {
                let heard = adapter.has_heard(self.inverter.voice.dialect.heartbeat);
                outcome = heard
                    .map(|heard| state.heard_at = heard.then_some(now).or(state.heard_at))
                    .and(outcome);
            }
            match outcome {
                Err(Failure::Gone(trouble)) => return Err(trouble),
                Err(Failure::Dropped(trouble)) => {
                    (state.trouble, well_at) = (Some(trouble), now + RECOVERED_AFTER)
                }
                Ok(()) if now >= well_at => state.trouble = None,
                Ok(()) => {}
            }
            if reporting {
                state.open = true;
                self.report(state);
                report_at = now + REPORT_EVERY;
            }
        }
        Ok(())
    }

    fn report(&self, state: &InverterState) {
        self.inbox
            .send(Input::Inverter { device: device_of(&self.inverter.link), state: state.clone() });
    }
}
