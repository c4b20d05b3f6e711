//! The seam between the poller and the makers' protocols.

mod emu;
mod order;

use std::ops::RangeInclusive;

pub use order::{Order, Outcome};
use packgate_wire::pack::{Parameter, Report};

/// Every pack protocol. A new one is a module and an entry here.
pub const PROTOCOLS: &[&dyn Protocol] = &[&emu::Emu];

pub fn protocol_named(name: &str) -> Option<&'static dyn Protocol> {
    PROTOCOLS.iter().copied().find(|protocol| protocol.name() == name)
}

/// What the poller can want of a pack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Query {
    /// All that control needs, in one short exchange.
    Summary,
    /// Every cell and sensor.
    Telemetry,
    /// Alarms and switches.
    Status,
    Parameters,
    Identity,
}

impl Query {
    pub const ALL: [Self; 5] =
        [Self::Summary, Self::Telemetry, Self::Status, Self::Parameters, Self::Identity];
}

pub trait Protocol: Sync + std::fmt::Debug {
    fn name(&self) -> &'static str;

    fn addresses(&self) -> RangeInclusive<u8>;

    fn default_baud(&self) -> u32;

    /// With no `address`, for every pack at once. The error declares what the protocol cannot do.
    fn request(&self, address: Option<u8>, order: &Order) -> Result<Vec<u8>, String>;

    /// The nearest to `value` that a pack can hold.
    fn nearest(&self, parameter: Parameter, value: i32) -> i32;

    fn framer(&self) -> Box<dyn Framer>;

    /// Reads a whole frame that came while `order` was open.
    fn interpret(&self, frame: &[u8], order: &Order) -> Message;

    /// For people: what `frame` is, given the last request before it.
    fn explain(&self, frame: &[u8], request: Option<&[u8]>) -> Result<Explanation, String>;
}

/// Finds frames in the bytes from the line, in bounded memory.
pub trait Framer: Send {
    fn push(&mut self, byte: u8) -> Piece;

    /// How many more bytes the frame under way needs at least; zero between frames.
    fn missing(&self) -> usize;

    fn abandon(&mut self);
}

pub enum Piece {
    Pending,
    Noise,
    Frame(Vec<u8>),
    Damaged(String),
}

pub enum Message {
    Request,
    Reply { address: u8, answer: Answer },
    Damaged(String),
}

pub enum Answer {
    Given(Outcome),
    /// The pack does not know the command.
    Unsupported,
    /// The pack could not do it this time.
    Failed(String),
    /// The reply to some other request.
    Misplaced,
}

#[derive(Debug)]
pub struct Explanation {
    pub address: u8,
    pub command: &'static str,
    pub is_request: bool,
    /// Why the pack turned the request down.
    pub refusal: Option<String>,
    pub report: Option<Report>,
}
