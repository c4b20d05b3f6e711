//! A line that speaks `emu`: as one of a bank's packs, or as its master.

use embedded_storage::nor_flash::NorFlash;
use packgate_bank::Pack;
use packgate_wire::pack::Alarm;
use packgate_wire::units::Millis;
use packgate_wire::ydt::{Deframer, Frame, Framed};

use super::chain::Chain;
use super::master::Master;
use super::{Dial, Hardware, Parts, Port};

pub struct EmuPort<'a> {
    deframer: Deframer,
    chain: Chain,
    /// Until the first step, at which the dial decides whether a master needs it.
    room: Option<&'a mut [Pack]>,
    master: Option<Master<'a>>,
}

impl<'a> EmuPort<'a> {
    /// As master it can watch as many packs as there is `room` for, itself included.
    #[inline(never)]
    pub fn new(room: &'a mut [Pack]) -> Self {
        Self {
            deframer: Deframer::default(),
            chain: Chain::default(),
            room: Some(room),
            master: None,
        }
    }
}

impl Port for EmuPort<'_> {
    #[inline(never)]
    fn hear(&mut self, byte: u8, parts: &mut Parts<'_, impl Hardware, impl NorFlash>, now: Millis) {
        let Framed::Whole(text) = self.deframer.push(byte) else { return };
        let Ok(frame) = &Frame::parse(text) else { return };
        match &mut self.master {
            Some(master) => master.hear(frame, now),
            None if self.chain.is_waiting() => {}
            None => {
                if let Some(reply) = &parts.keeper.answer(parts.board, frame) {
                    parts.send_frame(reply);
                }
            }
        }
    }

    fn step(&mut self, parts: &mut Parts<'_, impl Hardware, impl NorFlash>, now: Millis) {
        let dial = parts.hardware.dial();
        if let (Some(room @ [_, _, ..]), Dial { address: 0, slaves: 1.. }) =
            (self.room.take(), dial)
        {
            match parts.keeper.has_annex() {
                true => Master::start(&mut self.master, room, dial.slaves, parts.board, now),
                false => parts.board.notes.set(Alarm::StorageFault, true),
            }
        }
        self.chain.step(dial, parts, now);
        if let Some(master) = &mut self.master {
            master.step(parts, now);
        }
    }
}

impl<H, F> Parts<'_, H, F> {
    #[inline(never)]
    pub(super) fn send_frame(&mut self, frame: &Frame) {
        frame.write_to(&mut self.outbox);
        self.sent = 0;
    }
}
