//! Simulated packs on a line that is paced at its baud rate.

use std::time::Duration;

use packgate_sim::{Micros, Pack, SerialLine, Site};
use packgate_wire::units::Millis;

use super::Device;

const BAUD: u32 = 9600;
const PHYSICS_STEP: Millis = Millis(50);
/// Longer steps are not accurate, so a thread that was starved catches up in several.
const LONGEST_STEP: Millis = Millis::seconds(1);

pub struct Rack {
    pub site: Site,
    pub line: SerialLine,
    /// The adapter hands each reply over twice.
    pub doubles: bool,
    reply: Vec<u8>,
    /// How far the site's time is ahead of the line's.
    skipped: Millis,
}

impl Rack {
    pub fn new(mut site: Site) -> Self {
        site.step(Millis::ZERO);
        Self {
            site,
            line: SerialLine::new(BAUD),
            doubles: false,
            reply: Vec::new(),
            skipped: Millis::ZERO,
        }
    }

    /// Lets this much time pass on the site, at once.
    pub fn skip(&mut self, time: Millis) {
        (0..time.0 / LONGEST_STEP.0).for_each(|_| self.site.step(LONGEST_STEP));
        self.skipped = self.skipped + time;
    }

    pub fn pack(&mut self, address: u8) -> &mut Pack {
        self.site.packs.iter_mut().find(|pack| pack.board.address() == address).unwrap()
    }
}

impl Device for Rack {
    fn exchange(&mut self, received: &[u8], now: Duration) -> Vec<u8> {
        let now = now.as_micros() as Micros;
        let behind = Millis(now / 1000) + self.skipped - self.site.now();
        if behind >= PHYSICS_STEP {
            self.site.step(behind.min(LONGEST_STEP));
        }
        let mut said = Vec::new();
        for byte in self.line.advance(&mut self.site.packs, now) {
            said.push(byte);
            self.reply.extend(self.doubles.then_some(byte));
            if byte == b'\r' {
                said.append(&mut self.reply);
            }
        }
        self.line.send(received, now);
        said
    }

    fn next_due(&self) -> Option<Duration> {
        self.line.next_due().map(Duration::from_micros)
    }
}
