//! An SLCAN adapter that acknowledges and keeps every frame, with the time at which it came.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use packgate_wire::inverter::{CanFrame, Dialect, Heard};
use packgate_wire::slcan;

use super::port::lock;
use super::{Device, Port, Rack, wait_for};

/// Charge voltage, charge current, discharge current and discharge voltage, in tenths.
const LIMITS: u16 = 0x351;

pub struct Inverter {
    pub frames: Vec<(Instant, CanFrame)>,
    /// All that the daemon wrote, the adapter's commands too.
    pub bytes: Vec<u8>,
    dialect: &'static Dialect,
    decoder: slcan::Decoder,
    rack: Option<Arc<Mutex<Rack>>>,
}

impl Inverter {
    pub fn new(dialect: &'static Dialect) -> Self {
        let decoder = slcan::Decoder::default();
        Self { frames: Vec::new(), bytes: Vec::new(), dialect, decoder, rack: None }
    }
}

impl Device for Inverter {
    fn exchange(&mut self, received: &[u8], _: Duration) -> Vec<u8> {
        let arrival = Instant::now();
        self.bytes.extend(received);
        let mut said = Vec::new();
        for frame in received.iter().filter_map(|&byte| self.decoder.push(byte)) {
            said.extend(b"z\r");
            if let Some(rack) = &self.rack {
                let site = &mut lock(rack).site;
                site.inverter.hear(&frame, site.now());
                said.extend(slcan::encode(&site.inverter.heartbeat()));
            }
            self.frames.push((arrival, frame));
        }
        said
    }
}

impl Port<Inverter> {
    /// From now on the rack's own inverter obeys the frames and answers them, so that current flows.
    pub fn drive(&self, rack: &Port<Rack>) {
        let mut inverter = self.lock();
        rack.lock().site.inverter.dialect = inverter.dialect;
        inverter.rack = Some(rack.device.clone());
    }

    /// Waits until the frames that come from now on say what `is_wanted`.
    #[track_caller]
    pub fn wait_to_hear(&self, is_wanted: impl Fn(&Heard) -> bool) -> Heard {
        let old = self.lock().frames.len();
        let heard = || {
            let (inverter, mut heard) = (self.lock(), Heard::default());
            for (_, frame) in &inverter.frames[old..] {
                (inverter.dialect.decode)(frame, &mut heard);
            }
            heard
        };
        wait_for(heard, is_wanted)
    }

    /// The words of each frame of limits that has come since `start`, with its time.
    pub fn limits_since(&self, start: Instant) -> Vec<(Instant, Vec<i16>)> {
        let frames = &self.lock().frames;
        let limits = frames.iter().filter(|(at, frame)| *at >= start && frame.id == LIMITS);
        limits.map(|(at, frame)| (*at, words(&frame.data))).collect()
    }

    /// The data of the latest frame with this identifier, once there is one.
    #[track_caller]
    pub fn data(&self, id: u16) -> Vec<u8> {
        let latest = || self.lock().frames.iter().rfind(|frame| frame.1.id == id).cloned();
        wait_for(latest, Option::is_some).unwrap().1.data.to_vec()
    }

    /// The same as little-endian words, so that a test need not trust the project's decoder.
    #[track_caller]
    pub fn words(&self, id: u16) -> Vec<i16> {
        words(&self.data(id))
    }
}

fn words(data: &[u8]) -> Vec<i16> {
    data.as_chunks().0.iter().copied().map(i16::from_le_bytes).collect()
}
