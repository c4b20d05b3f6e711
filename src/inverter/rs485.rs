//! An inverter that asks over RS485: moves bytes for a [`Responder`].

use std::time::Duration;

use packgate_bus::responder::Responder;
use packgate_gateway::wording;
use packgate_wire::units::Millis;

use super::{Error, InverterState, RECONNECT_AFTER, REPORT_EVERY, Talk};
use crate::clock;
use crate::serial::Port;

/// No wait is longer, so that a stop is noticed soon.
const LONGEST_WAIT: Duration = Duration::from_millis(250);
/// After bytes that got no reply. A line that babbles without end then costs little.
const REST: Duration = Duration::from_millis(2);

impl Talk {
    pub(super) fn answer(&self, mut port: Port, state: &mut InverterState) -> Result<(), Error> {
        let mut responder = Responder::new(self.inverter.voice.clone());
        let (mut buffer, mut report_at) = ([0; 1024], Millis::ZERO);
        state.started_at = Some(clock::now());
        while self.inbox.is_open() {
            let count = port.read(&mut buffer, LONGEST_WAIT)?;
            let (latest, now) = (self.announcements.latest(), clock::now());
            let replies = responder.receive(&buffer[..count], latest.as_ref(), now);
            for reply in &replies {
                port.write(reply)?;
                state.sent += 1;
            }
            if count > 0 && replies.is_empty() {
                std::thread::sleep(REST);
            }
            port.revive(RECONNECT_AFTER)?;
            if now >= report_at {
                state.dropped += responder.take_unanswered();
                state.heard_at = responder.asked_at().or(state.heard_at);
                state.trouble = responder.hitch().map(wording::request_error);
                state.lacks_limits = !responder.has_limits();
                state.open = true;
                self.report(state);
                report_at = now + REPORT_EVERY;
            }
        }
        Ok(())
    }
}
