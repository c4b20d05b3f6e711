//! One question to one address, and what the answer amounts to.

use packgate_wire::pack::Report;
use packgate_wire::units::Millis;

use super::Candidate;
use super::findings::{FoundPack, Unframed};
use super::search::Target;
use crate::{Action, Event, Job, Line, Loss, Order, Outcome, Poller, Query};

/// The one order that a scan gives. It only reads, and yields the cells and the pack's voltage.
pub const QUESTION: Order = Order::Read(Query::Telemetry);
/// Lets a board drop the last request, which may have been of another protocol.
const BEFORE_ASKING: Millis = Millis(10);
/// Several times the longest reply.
const MAX_HEARD: usize = 4096;

#[derive(Clone, Debug)]
pub enum Verdict {
    Pack(FoundPack),
    /// It reads as a pack whose cells do not add up.
    Nonsense(FoundPack),
    /// A sound frame, but no reading.
    Unreadable(String),
    Garbled(String),
    Garbage,
    Silent,
}

pub struct Probe {
    pub candidate: Candidate,
    pub address: u8,
    poller: Poller,
    ask_at: Millis,
    sent: Vec<Vec<u8>>,
    heard: Vec<u8>,
    result: Option<Result<Outcome, Loss>>,
}

impl Probe {
    pub fn new(Target { candidate, address, timeout }: Target, now: Millis) -> Self {
        let Candidate { protocol, baud } = candidate;
        let mut poller = Poller::new(&Line {
            protocol,
            baud,
            addresses: vec![address],
            pause: None,
            reply_timeout: Some(timeout),
            read_only: true,
        });
        poller.set_quiet(true);
        poller.submit(Job { id: 0, pack: Some(0), order: QUESTION });
        let ask_at = now + BEFORE_ASKING.max(protocol.least_pause());
        Self {
            candidate,
            address,
            poller,
            ask_at,
            sent: Vec::new(),
            heard: Vec::new(),
            result: None,
        }
    }

    /// `None` once it has ended.
    pub fn action(&mut self, now: Millis) -> Option<Action> {
        if now < self.ask_at {
            return Some(Action::Listen { until: self.ask_at });
        }
        let action = self.poller.action(now);
        if let Action::Send(request) = &action {
            self.sent.push(request.clone());
        }
        while let Some(event) = self.poller.take_event() {
            if let Event::Done { result, .. } = event {
                self.result = Some(result);
            }
        }
        self.result.is_none().then_some(action)
    }

    /// What comes before the request is the end of an earlier exchange.
    pub fn receive(&mut self, bytes: &[u8], now: Millis) {
        if !self.sent.is_empty() {
            self.heard.extend(bytes.iter().take(MAX_HEARD - self.heard.len()));
            self.poller.receive(bytes, now);
        }
    }

    /// With whether our own request was heard, and all that was heard besides.
    pub fn judge(self) -> (Verdict, bool, Vec<u8>) {
        let (mut heard, mut has_echo) = (self.heard, false);
        for request in &self.sent {
            if let Some(at) = heard.windows(request.len()).position(|bytes| bytes == request) {
                heard.drain(at..at + request.len());
                has_echo = true;
            }
        }
        let pack = match &self.result {
            Some(Ok(Outcome::Report { report, .. })) => match &**report {
                Report::Reading(reading) => FoundPack::of(self.address, reading),
                _ => None,
            },
            _ => None,
        };
        let verdict = match (pack, self.result) {
            (Some(pack), _) if pack.makes_sense() => Verdict::Pack(pack),
            (Some(pack), _) => Verdict::Nonsense(pack),
            (None, Some(Ok(_))) => Verdict::Unreadable("its reply has no cells".into()),
            (
                None,
                Some(Err(Loss::Refusing(cause) | Loss::Refused(cause) | Loss::Impossible(cause))),
            ) => Verdict::Unreadable(cause),
            _ if !Unframed::of(&heard).is_garbage() => Verdict::Silent,
            (None, Some(Err(Loss::Garbled(cause)))) => Verdict::Garbled(cause),
            _ => Verdict::Garbage,
        };
        (verdict, has_echo, heard)
    }
}
