//! SocketCAN.

use std::io;

use nix::errno::Errno;
use packgate_wire::inverter::CanFrame;
use packgate_wire::units::Millis;
use socketcan::nl::CanState;
use socketcan::{
    CanFilter, CanInterface, CanSocket, EmbeddedFrame, Socket as _, SocketOptions, StandardId,
};

use super::{Adapter, Failure};
use crate::clock;

/// The kernel's mask for an exact match on an 11-bit data frame.
const EXACTLY: u32 = 0xC000_07FF;
const MAX_READS: usize = 256;
const CHECK_STATE_EVERY: Millis = Millis::seconds(1);

pub struct Socket {
    socket: CanSocket,
    interface: String,
    /// Why frames are being dropped, and when that was found.
    diagnosis: Option<(String, Millis)>,
}

impl Socket {
    /// Hears only frames with the `heartbeat` identifier.
    pub fn open(interface: &str, heartbeat: u16) -> Result<Self, String> {
        let open = || {
            let socket = CanSocket::open(interface)?;
            socket.set_nonblocking(true)?;
            socket.set_filters(&[CanFilter::new(heartbeat.into(), EXACTLY)])?;
            Ok(socket)
        };
        let socket = open().map_err(|error| advice(interface, &error))?;
        Ok(Self { socket, interface: interface.to_owned(), diagnosis: None })
    }

    /// Restarts a controller that has taken itself off the bus, which the kernel does only if told to.
    fn diagnose(&self) -> String {
        let name = &self.interface;
        let bus_off = CanInterface::open(name)
            .ok()
            .filter(|interface| matches!(interface.state(), Ok(Some(CanState::BusOff))));
        match bus_off.map(|interface| interface.restart()) {
            Some(Ok(())) => format!(
                "{name} went bus-off and was restarted: check the bit rate (500 kbit/s), the cable and the termination"
            ),
            Some(Err(_)) => format!(
                "{name} is bus-off: check the bit rate and the cable, and let it restart by itself with `ip link set {name} type can restart-ms 100`"
            ),
            None => format!(
                "nothing acknowledges the frames on {name}: check that the inverter is on, the cable and the termination"
            ),
        }
    }
}

fn advice(interface: &str, error: &io::Error) -> String {
    let bring_up = format!("`ip link set {interface} up type can bitrate 500000 restart-ms 100`");
    match error.raw_os_error().map(Errno::from_raw) {
        Some(Errno::ENODEV | Errno::ENXIO) => {
            format!(
                "there is no CAN interface {interface}: check the adapter and `ip link`, then bring it up with {bring_up}"
            )
        }
        Some(Errno::ENETDOWN) => format!("{interface} is down: bring it up with {bring_up}"),
        Some(Errno::EAFNOSUPPORT | Errno::EPROTONOSUPPORT) => {
            format!(
                "cannot use {interface}: this kernel has no CAN support. Load its can_raw module, or use an slcan: link"
            )
        }
        _ => format!("cannot use the CAN interface {interface}: {error}"),
    }
}

impl Adapter for Socket {
    fn send(&mut self, frame: &CanFrame) -> Result<(), Failure> {
        let frame =
            StandardId::new(frame.id).and_then(|id| socketcan::CanFrame::new(id, &frame.data));
        let frame = frame
            .ok_or_else(|| Failure::Dropped("a frame's identifier has more than 11 bits".into()))?;
        let Err(error) = self.socket.write_frame(&frame) else { return Ok(()) };
        let queue_full = error.kind() == io::ErrorKind::WouldBlock
            || error.raw_os_error() == Some(Errno::ENOBUFS as i32);
        let now = clock::now();
        let known = self.diagnosis.take().filter(|diagnosis| now - diagnosis.1 < CHECK_STATE_EVERY);
        let diagnosis = known.unwrap_or_else(|| (self.diagnose(), now));
        Err(match queue_full {
            true => Failure::Dropped(self.diagnosis.insert(diagnosis).0.clone()),
            false => Failure::Gone(advice(&self.interface, &error)),
        })
    }

    fn has_heard(&mut self, _: u16) -> Result<bool, Failure> {
        for reads in 0..MAX_READS {
            match self.socket.read_frame() {
                Ok(_) => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(reads > 0),
                Err(error) => return Err(Failure::Gone(advice(&self.interface, &error))),
            }
        }
        Ok(true)
    }
}
