//! A serial CAN adapter. Some answer commands and some do not, so no answer is ever waited for.

use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use packgate_wire::inverter::CanFrame;
use packgate_wire::slcan::{self, Decoder};
use tokio_serial::{ClearBuffer, SerialPort};

use super::{Adapter, Failure};
use crate::serial::{self, Claim};

/// More than one set of frames in the driver's buffer means that the adapter has stopped taking them.
const BACKLOG: u32 = 512;
const MAX_READS: usize = 16;

pub struct Port {
    port: Box<dyn SerialPort>,
    path: PathBuf,
    decoder: Decoder,
    /// The adapter must be set up before the next frame.
    needs_start: bool,
    _claim: Claim,
}

impl Port {
    pub fn open(path: &Path, baud: u32) -> Result<Self, String> {
        let (port, _claim) = serial::open(path, baud, |port| port.timeout(Duration::ZERO).open())?;
        Ok(Self {
            port,
            path: path.to_owned(),
            decoder: Decoder::default(),
            needs_start: true,
            _claim,
        })
    }

    fn write(&mut self, frame: &CanFrame) -> io::Result<()> {
        if self.port.bytes_to_write()? > BACKLOG {
            return Err(ErrorKind::TimedOut.into());
        }
        if std::mem::take(&mut self.needs_start) {
            self.port.write_all(slcan::START)?;
        }
        self.port.write_all(&slcan::encode(frame))
    }
}

impl Adapter for Port {
    fn send(&mut self, frame: &CanFrame) -> Result<(), Failure> {
        self.write(frame).map_err(|error| {
            if error.kind() != ErrorKind::TimedOut {
                return Failure::Gone(serial::gone(&self.path, &error));
            }
            // What is stuck there would reach the inverter as old limits.
            _ = self.port.clear(ClearBuffer::Output);
            self.needs_start = true;
            let path = self.path.display();
            Failure::Dropped(format!("{path} takes no more frames: check that the inverter is on, the cable and the termination"))
        })
    }

    fn has_heard(&mut self, id: u16) -> Result<bool, Failure> {
        let (mut heard, mut buffer) = (false, [0; 4096]);
        for _ in 0..MAX_READS {
            let count = match self.port.read(&mut buffer) {
                Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
                Err(error) if error.kind() == ErrorKind::TimedOut => break,
                read => read,
            };
            let count = count.map_err(|error| Failure::Gone(serial::gone(&self.path, &error)))?;
            heard |= buffer[..count]
                .iter()
                .filter_map(|&byte| self.decoder.push(byte))
                .filter(|frame| frame.id == id)
                .count()
                > 0;
        }
        Ok(heard)
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        _ = self.port.write_all(slcan::STOP);
    }
}
