//! A serial CAN adapter. Some answer commands and some do not, so no answer is ever waited for.

use std::time::Duration;

use packgate_wire::inverter::CanFrame;
use packgate_wire::slcan::{self, Decoder};

use super::{Adapter, Failure, RECONNECT_AFTER};
use crate::serial::{self, Address};

const MAX_READS: usize = 16;

pub struct Port {
    port: serial::Port,
    decoder: Decoder,
    /// The adapter must be set up before the next frame.
    needs_start: bool,
    /// Since it was set up. The silence of an adapter that never talks means nothing.
    has_talked: bool,
}

impl Port {
    pub fn open(address: &Address, baud: u32) -> Result<Self, String> {
        let port = serial::Port::open(address, baud)?;
        Ok(Self { port, decoder: Decoder::default(), needs_start: true, has_talked: false })
    }
}

impl Adapter for Port {
    fn send(&mut self, frame: &CanFrame) -> Result<(), Failure> {
        let start = if self.needs_start { slcan::START } else { &[] };
        let taken = self.port.offer(&[start, &slcan::encode(frame)].concat());
        self.needs_start = !taken.map_err(Failure::Gone)?;
        match self.needs_start {
            false => Ok(()),
            true => Err(Failure::Dropped(format!(
                "{} takes no more frames: check that the inverter is on, the cable and the termination",
                self.port.address()
            ))),
        }
    }

    fn has_heard(&mut self, id: u16) -> Result<bool, Failure> {
        let (mut heard, mut buffer) = (false, [0; 4096]);
        for _ in 0..MAX_READS {
            let count = self.port.read(&mut buffer, Duration::ZERO).map_err(Failure::Gone)?;
            if count == 0 {
                break;
            }
            self.has_talked = true;
            let frames = buffer[..count].iter().filter_map(|&byte| self.decoder.push(byte));
            heard |= frames.filter(|frame| frame.id == id).count() > 0;
        }
        if self.has_talked && self.port.revive(RECONNECT_AFTER).map_err(Failure::Gone)? {
            (self.needs_start, self.has_talked) = (true, false);
        }
        Ok(heard)
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        _ = self.port.offer(slcan::STOP);
    }
}
