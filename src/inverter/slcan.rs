//! A serial CAN adapter. Some answer commands and some do not, so no answer is ever waited for.

use std::time::Duration;

use packgate_bus::SlcanSetup;
use packgate_message::message;
use packgate_wire::inverter::CanFrame;
use packgate_wire::slcan;

use super::{Adapter, Failure, RECONNECT_AFTER};
use crate::clock;
use crate::serial::{self, Address};

const MAX_READS: usize = 16;

pub struct Port {
    port: serial::Port,
    setup: SlcanSetup,
    /// Since it was connected. The silence of an adapter that never talks means nothing.
    has_talked: bool,
}

impl Port {
    pub fn open(address: &Address, baud: u32) -> Result<Self, serial::Error> {
        let port = serial::Port::open(address, baud)?;
        Ok(Self { port, setup: SlcanSetup::default(), has_talked: false })
    }
}

impl Adapter for Port {
    fn send(&mut self, frame: &CanFrame) -> Result<(), Failure> {
        let now = clock::now();
        let start = if self.setup.must_open(now) { slcan::START } else { &[] };
        let is_taken = self.port.offer(&[start, &slcan::encode(frame)].concat());
        if !is_taken? {
            self.setup.doubt();
        } else if !self.setup.is_refusing(now) {
            return Ok(());
        }
        Err(Failure::Dropped(message!("can.adapter_stuck", port = self.port.address().to_string())))
    }

    fn has_heard(&mut self, id: u16) -> Result<bool, Failure> {
        let (mut heard, mut buffer) = (false, [0; 4096]);
        for _ in 0..MAX_READS {
            let count = self.port.read(&mut buffer, Duration::ZERO)?;
            if count == 0 {
                break;
            }
            self.has_talked = true;
            heard |= self.setup.receive(&buffer[..count], id, clock::now());
        }
        if self.has_talked && self.port.revive(RECONNECT_AFTER)? {
            self.setup.doubt();
            self.has_talked = false;
        }
        Ok(heard)
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        _ = self.port.offer(slcan::STOP);
    }
}
