//! The main loop. It takes no interrupts and never waits: a board calls [`Firmware::turn`] for ever.

mod chain;
mod emu_port;
mod jbd_port;
mod master;

use embedded_hal_nb::serial::{Read, Write};
use embedded_storage::nor_flash::NorFlash;
pub use emu_port::EmuPort;
pub use jbd_port::JbdPort;
use packgate_wire::inverter::CanFrame;
use packgate_wire::units::Millis;
use packgate_wire::ydt::Bytes;

use crate::{Board, Keeper, Layout, Lit, Measurement, Outputs, Profile};

/// A transient over-current must trip within 100 ms.
const MEASURE_EVERY: Millis = Millis(20);
const MEASURE_DOZING_EVERY: Millis = Millis(250);
/// However the line babbles, the cells are measured again after this many bytes.
const BYTES_A_TURN: usize = 64;

/// What the dial switches say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dial {
    pub address: u8,
    /// On address 0, the packs that this one is master of.
    pub slaves: u8,
}

/// All that a board must provide besides its flash.
pub trait Hardware {
    /// Since the start.
    fn now(&mut self) -> Millis;

    /// Renews `measured`, and says in it if that has failed. It may set the measuring chip up by the
    /// `board`'s parameters.
    fn measure(&mut self, board: &Board, measured: &mut Measurement);

    fn drive(&mut self, outputs: Outputs, lamps: Lit);

    fn dial(&mut self) -> Dial;

    /// The RS485 line. It must hold what arrives during a flash erase.
    fn line(&mut self) -> &mut (impl Read + Write);

    /// From the pack before this one, and to the next.
    fn chain(&mut self) -> Option<&mut (impl Read + Write)>;

    /// A frame that cannot go at once is dropped: a newer one follows.
    fn send_can(&mut self, frame: &CanFrame);
}

/// What a protocol works on.
pub struct Parts<H, F> {
    pub hardware: H,
    pub board: Board,
    pub keeper: Keeper<F>,
    /// What is still to go onto the line starts at `sent`.
    outbox: Bytes,
    sent: usize,
}

impl<H, F> Parts<H, F> {
    fn is_sending(&self) -> bool {
        self.sent < self.outbox.len()
    }

    fn send(&mut self, bytes: &[u8]) {
        self.outbox.clear();
        (_, self.sent) = (self.outbox.extend_from_slice(bytes), 0);
    }
}

/// The protocol on the line.
pub trait Port {
    fn hear(&mut self, byte: u8, parts: &mut Parts<impl Hardware, impl NorFlash>, now: Millis);

    /// After each measurement.
    fn step(&mut self, parts: &mut Parts<impl Hardware, impl NorFlash>, now: Millis);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    /// The processor may sleep for a millisecond.
    Idle,
    Busy,
    /// The switches are open, and the boot loader has work to do.
    Restart,
}

pub struct Firmware<H, F, P> {
    pub parts: Parts<H, F>,
    port: P,
    measured: Measurement,
    measured_at: Millis,
}

impl<H: Hardware, F: NorFlash, P: Port> Firmware<H, F, P> {
    #[inline(always)]
    pub fn new(
        mut hardware: H,
        flash: F,
        layout: Layout,
        profile: &'static Profile,
        port: P,
    ) -> Self {
        let mut board = Board::new(profile, hardware.dial().address);
        let keeper = Keeper::open(flash, layout, &mut board);
        let measured_at = hardware.now();
        let parts = Parts { hardware, board, keeper, outbox: Bytes::new(), sent: 0 };
        Self { parts, port, measured: Measurement::default(), measured_at }
    }

    /// The watchdog is fed between two turns, and nowhere else.
    pub fn turn(&mut self) -> Next {
        let parts = &mut self.parts;
        let now = parts.hardware.now();
        let elapsed = now - self.measured_at;
        let is_resting = parts.board.is_dozing() || !parts.board.is_awake();
        if elapsed >= if is_resting { MEASURE_DOZING_EVERY } else { MEASURE_EVERY } {
            self.measured_at = now;
            parts.hardware.measure(&parts.board, &mut self.measured);
            parts.board.step(&self.measured, elapsed);
            parts.hardware.drive(parts.board.outputs(), parts.board.lamps());
            parts.keeper.step(&mut parts.board, elapsed);
            self.port.step(parts, now);
        }
        for _ in 0..BYTES_A_TURN {
            let Ok(byte) = parts.hardware.line().read() else { break };
            self.port.hear(byte, parts, now);
        }
        while parts.is_sending() && parts.hardware.line().write(parts.outbox[parts.sent]).is_ok() {
            parts.sent += 1;
        }
        if parts.is_sending() || parts.hardware.line().flush().is_err() {
            return Next::Busy;
        }
        if !parts.keeper.wants_restart() {
            return Next::Idle;
        }
        parts.hardware.drive(Outputs::default(), Lit::default());
        Next::Restart
    }
}
