//! Devices that ask: a bank's own master, and an inverter on RS485.

use std::time::Duration;

use packgate_wire::emu::{self, Command};
use packgate_wire::inverter::{Heard, rs485};
use packgate_wire::ydt::{Deframer, Frame, Framed};

use super::{Device, Rack};

/// What the maker's master gives each pack.
const SLOT: Duration = Duration::from_millis(150);

/// The pack bus of a rack whose master polls it.
pub struct Mastered {
    rack: Rack,
    /// All that anybody else has sent.
    pub intruded: Vec<u8>,
    ask_at: Duration,
    asked: usize,
}

impl Mastered {
    pub fn new(mut rack: Rack) -> Self {
        // So that the master's requests reach the port too.
        rack.line.faults.echo = true;
        Self { rack, intruded: Vec::new(), ask_at: Duration::ZERO, asked: 0 }
    }
}

impl Device for Mastered {
    fn exchange(&mut self, received: &[u8], now: Duration) -> Vec<u8> {
        self.intruded.extend(received);
        if now < self.ask_at {
            return self.rack.exchange(&[], now);
        }
        let packs = &self.rack.site.packs;
        let request =
            emu::request(packs[self.asked % packs.len()].board.address(), Command::Summary);
        (self.ask_at, self.asked) = (now + SLOT, self.asked + 1);
        self.rack.exchange(&request.to_bytes(), now)
    }

    fn next_due(&self) -> Option<Duration> {
        self.rack.next_due()
    }
}

/// Asks for each reply in turn, and again if it does not come.
#[derive(Default)]
pub struct AskingInverter {
    pub heard: Heard,
    answered: usize,
    ask_at: Duration,
    deframer: Deframer,
}

impl AskingInverter {
    fn command(&self) -> u8 {
        [rs485::IDENTITY, rs485::MEASUREMENTS, rs485::TROUBLE, rs485::LIMITS][self.answered % 4]
    }
}

impl Device for AskingInverter {
    fn exchange(&mut self, received: &[u8], now: Duration) -> Vec<u8> {
        for &byte in received {
            let command = self.command();
            if let Framed::Whole(text) = self.deframer.push(byte) {
                // A late reply may be to the request before.
                rs485::decode(command, &Frame::parse(text).unwrap(), &mut self.heard);
                (self.answered, self.ask_at) = (self.answered + 1, now + SLOT);
            }
        }
        if now < self.ask_at {
            return Vec::new();
        }
        self.ask_at = now + Duration::from_secs(1);
        rs485::request(2, self.command()).to_bytes().to_vec()
    }
}
