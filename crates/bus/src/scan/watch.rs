//! Listens to a line before anything is sent on it, for a master of its own.

use std::collections::{BTreeMap, BTreeSet};

use packgate_wire::pack::Report;
use packgate_wire::units::Millis;

use super::Candidate;
use super::findings::{Finding, FoundBus, FoundPack, Survey, Unframed};
use crate::listener::{self, LONGEST_ROUND, Overheard, Tap};

/// A master rests for at most a second between its rounds.
const LONGEST_REST: Millis = Millis(1300);
/// Noise can pass for one request.
const TELLING_REQUESTS: usize = 2;

/// What one protocol makes of the line.
struct Decoder {
    candidate: Candidate,
    tap: Tap,
    requests: usize,
    asked: BTreeSet<u8>,
    packs: BTreeMap<u8, FoundPack>,
}

pub struct Watch {
    pub baud: u32,
    pub until: Millis,
    pub bytes: Unframed,
    decoders: Vec<Decoder>,
}

impl Watch {
    pub fn new(candidates: &[Candidate], baud: u32, now: Millis) -> Self {
        let decoders = candidates.iter().map(|&Candidate { protocol, .. }| Decoder {
            candidate: Candidate { protocol, baud },
            tap: Tap::new(protocol),
            requests: 0,
            asked: BTreeSet::new(),
            packs: BTreeMap::new(),
        });
        Self {
            baud,
            until: now + LONGEST_REST,
            bytes: Unframed::default(),
            decoders: decoders.collect(),
        }
    }

    pub fn receive(&mut self, bytes: &[u8], now: Millis) {
        let had_request = self.has_request();
        self.bytes = self.bytes.and(Unframed::of(bytes));
        for decoder in &mut self.decoders {
            for &byte in bytes {
                let Some(Overheard::Frame(frame)) = decoder.tap.push(byte) else { continue };
                if frame.is_request {
                    decoder.requests += 1;
                    decoder.asked.insert(frame.address);
                } else if let Some(Report::Reading(reading)) = &frame.report {
                    let pack = FoundPack::of(frame.address, reading).filter(FoundPack::makes_sense);
                    decoder.packs.extend(pack.map(|pack| (pack.address, pack)));
                }
            }
        }
        // Two whole rounds, so that one damaged reply hides no pack.
        if !had_request && self.has_request() {
            self.until = now + LONGEST_ROUND + LONGEST_ROUND;
        }
    }

    fn has_request(&self) -> bool {
        self.decoders.iter().any(|decoder| decoder.requests > 0)
    }

    /// `None` if no master was heard.
    pub fn survey(self) -> Option<Survey> {
        let telling =
            self.decoders.into_iter().filter(|decoder| decoder.requests >= TELLING_REQUESTS);
        let mut decoder = telling.min_by_key(|decoder| std::cmp::Reverse(decoder.packs.len()))?;
        let Candidate { protocol, baud } = decoder.candidate;
        // Whoever asks address 0 is no pack, but a reader whose place the gateway should take.
        let can_listen = protocol.name() == listener::PROTOCOL
            && !decoder.packs.is_empty()
            && !decoder.packs.contains_key(&listener::MASTER);
        let asked = Vec::from_iter(decoder.asked);
        let mut findings = vec![Finding::OtherMaster { baud, asked: asked.clone(), can_listen }];
        let bus = can_listen.then(|| {
            let is_mute = |address: &u8| {
                *address != listener::MASTER
                    && protocol.addresses().contains(address)
                    && !decoder.packs.contains_key(address)
            };
            let unread: Vec<_> = asked.into_iter().filter(is_mute).collect();
            findings.extend(unread.iter().map(|&address| Finding::Unanswered { address }));
            let packs = std::mem::take(&mut decoder.packs).into_values().collect();
            FoundBus { protocol, baud, listen_only: true, packs, unread }
        });
        Some(Survey { bus, findings })
    }
}

pub fn has_request(candidates: &[Candidate], bytes: &[u8]) -> bool {
    let mut watch = Watch::new(candidates, 0, Millis::ZERO);
    watch.receive(bytes, Millis::ZERO);
    watch.has_request()
}
