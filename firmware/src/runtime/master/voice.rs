//! What the master tells the inverter: the whole set once a second, and at once when a limit falls.

use packgate_wire::inverter::{Battery, CanFrame, Frames, Limits, pylontech, victron};
use packgate_wire::pack::{Parameter, Parameters};
use packgate_wire::units::Millis;

const PERIOD: Millis = Millis::seconds(1);

#[derive(Default)]
pub struct Voice {
    frames: Frames,
    sent: usize,
    told: Limits,
    next_set_at: Millis,
}

impl Voice {
    pub fn update(
        &mut self,
        limits: Limits,
        battery: impl FnOnce() -> Option<Battery>,
        parameters: &Parameters,
        now: Millis,
    ) {
        let limits = limits.as_sent();
        let is_due = now >= self.next_set_at;
        // A set is never cut short, or falling limits would keep its last frames from ever going.
        let may_hurry = limits.is_tighter_than(&self.told) && self.sent >= self.frames.len();
        if let Some(battery) = (is_due || may_hurry).then(battery).flatten() {
            self.frames = match parameters.get(Parameter::MasterInverter) {
                Some(2) => victron::encode(&battery, "packgate"),
                _ => pylontech::encode(&battery, "PYLON"),
            };
            // Decisions come four times a second, so the beat is kept by the one that comes just before it.
            (self.sent, self.told, self.next_set_at) = (0, limits, now + PERIOD - Millis(125));
        }
    }

    /// One each step: some inverters lose frames that come back to back.
    pub fn next_frame(&mut self) -> Option<CanFrame> {
        let frame = self.frames.get(self.sent)?.clone();
        self.sent += 1;
        Some(frame)
    }
}
