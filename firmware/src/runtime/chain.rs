//! Automatic addressing. Each board's serial output goes to the next one's input, and once a second each tells
//! the next its address: its own and one.
//!
//! A board with all its dial switches off waits to be told; any other is the head of a chain. An address is
//! stored, so a dead board does not silence or renumber those behind it.

use embedded_hal_nb::serial::{Read, Write};
use embedded_storage::nor_flash::NorFlash;
use packgate_wire::emu::MAX_ADDRESS;
use packgate_wire::pack::Parameter;
use packgate_wire::units::Millis;

use super::{Dial, Hardware, Parts};

const TELL_EVERY: Millis = Millis::seconds(1);

/// Two marks, the address, and its complement.
const fn message(address: u8) -> [u8; 4] {
    [0xA5, b'A', address, !address]
}

#[derive(Default)]
pub struct Chain {
    heard: [u8; 4],
    /// One message may be noise; two alike are believed.
    offered: Option<u8>,
    has_address: bool,
    told_at: Millis,
    /// Of the message that is going out.
    sent: usize,
}

impl Chain {
    /// With no address yet, a board must not answer.
    pub fn is_waiting(&self) -> bool {
        !self.has_address
    }

    pub fn step(
        &mut self,
        dial: Dial,
        parts: &mut Parts<'_, impl Hardware, impl NorFlash>,
        now: Millis,
    ) {
        let Parts { hardware, board, keeper: storage, .. } = parts;
        let mut port =
            hardware.chain().filter(|_| board.has(Parameter::AutomaticAddressingEnabled));
        let follows = port.is_some() && dial == Dial::default();
        if let Some(Ok(byte)) = port.as_mut().map(|port| port.read()) {
            let [_, first, second, address] = self.heard;
            self.heard = [first, second, address, byte];
            let is_offer = self.heard == message(address) && (1..=MAX_ADDRESS).contains(&address);
            if follows && is_offer && self.offered.replace(address) == Some(address) {
                storage.assign_address(board, address);
            }
        }
        let address = if follows { storage.assigned_address() } else { Some(dial.address) };
        self.has_address = address.is_some();
        board.dial(address.unwrap_or(0));

        if now - self.told_at >= TELL_EVERY {
            (self.told_at, self.sent) = (now, 0);
        }
        // The bytes go far apart, so that a port with room for one misses none.
        let next = address.filter(|&address| address < MAX_ADDRESS && board.is_awake());
        if let Some((port, next)) = port.zip(next)
            && let Some(&byte) = message(next + 1).get(self.sent)
            && now - self.told_at >= Millis(100 * self.sent as u64)
            && port.write(byte).is_ok()
        {
            self.sent += 1;
        }
    }
}
