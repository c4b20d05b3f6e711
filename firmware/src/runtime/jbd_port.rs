//! A line that speaks `jbd`.

use embedded_storage::nor_flash::NorFlash;
use packgate_wire::binary::Framed;
use packgate_wire::jbd::{self, Deframer, Frame};
use packgate_wire::units::Millis;

use super::{Hardware, Parts, Port};
use crate::JbdSession;

/// Frames are found by their length, so one that was cut short would swallow the next.
const LONGEST_GAP: Millis = Millis(100);

pub struct JbdPort {
    deframer: Deframer,
    session: JbdSession,
    heard_at: Millis,
}

impl Default for JbdPort {
    fn default() -> Self {
        Self { deframer: jbd::deframer(), session: JbdSession::default(), heard_at: Millis::ZERO }
    }
}

impl Port for JbdPort {
    fn hear(&mut self, byte: u8, parts: &mut Parts<'_, impl Hardware, impl NorFlash>, now: Millis) {
        self.heard_at = now;
        if let Framed::Whole(bytes) = self.deframer.push(byte)
            && let Ok(request) = Frame::parse(bytes)
            && let Some(reply) = self.session.answer(&mut parts.keeper, parts.board, &request)
        {
            parts.send(&reply.to_bytes());
        }
    }

    fn step(&mut self, _: &mut Parts<'_, impl Hardware, impl NorFlash>, now: Millis) {
        if now - self.heard_at > LONGEST_GAP {
            self.deframer.abandon();
        }
    }
}
