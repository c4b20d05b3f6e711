//! A pack whose replies are scripted, for what the firmware would never say.

use std::time::Duration;

use packgate_wire::ydt::{Deframer, Frame, Framed};

use super::Device;

/// Answers each request at once; `None` is silence.
pub struct Responder<F> {
    answer: F,
    deframer: Deframer,
}

impl<F: FnMut(&Frame) -> Option<Vec<u8>>> Responder<F> {
    pub fn new(answer: F) -> Self {
        Self { answer, deframer: Deframer::default() }
    }
}

impl<F: FnMut(&Frame) -> Option<Vec<u8>> + Send + 'static> Device for Responder<F> {
    fn exchange(&mut self, received: &[u8], _: Duration) -> Vec<u8> {
        let mut said = Vec::new();
        for &byte in received {
            if let Framed::Whole(text) = self.deframer.push(byte) {
                said.extend((self.answer)(&Frame::parse(text).unwrap()).unwrap_or_default());
            }
        }
        said
    }
}
