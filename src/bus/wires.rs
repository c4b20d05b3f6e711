//! How an operation reaches the packs: through the queues of the threads that own their ports.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};

use packgate_bus::{Loss, Order, Outcome, Protocol, Query};
use packgate_wire::pack::{Gauge, Parameters, Reading, Report, Status};
use tokio::sync::oneshot;

use crate::config::Config;

/// For orders that are safe to repeat.
const TRIES: usize = 3;

pub type Answer = Result<Outcome, Loss>;

pub enum Command {
    /// `pack` is an index into the bus's addresses; absent for a broadcast.
    Order {
        pack: Option<usize>,
        order: Order,
        answer: oneshot::Sender<Answer>,
    },
    Quiet(bool),
}

/// The queues need no bound: an operation waits for its answers, and a pack has one operation at a time.
pub struct Wires {
    config: Arc<Config>,
    buses: Vec<Sender<Command>>,
}

impl Wires {
    /// With the other end for each bus.
    pub fn new(config: Arc<Config>) -> (Self, Vec<Receiver<Command>>) {
        let (buses, ends) = config.buses.iter().map(|_| mpsc::channel()).unzip();
        (Self { config, buses }, ends)
    }

    pub fn protocol(&self, pack: usize) -> &'static dyn Protocol {
        self.config.buses[self.config.packs[pack].bus].line.protocol
    }

    /// Stops or resumes polling on every bus.
    pub fn set_quiet(&self, quiet: bool) {
        self.buses.iter().for_each(|bus| _ = bus.send(Command::Quiet(quiet)));
    }

    /// Queues the order at once, so that several can be queued before any is awaited. It has one try.
    pub fn send(&self, pack: usize, order: Order) -> impl Future<Output = Answer> + use<> {
        let bus = self.config.packs[pack].bus;
        self.queue(bus, Some(pack - self.config.first_pack(bus)), order)
    }

    pub fn broadcast(&self, bus: usize, order: Order) -> impl Future<Output = Answer> + use<> {
        self.queue(bus, None, order)
    }

    fn queue(
        &self,
        bus: usize,
        pack: Option<usize>,
        order: Order,
    ) -> impl Future<Output = Answer> + use<> {
        let (answer, answered) = oneshot::channel();
        _ = self.buses[bus].send(Command::Order { pack, order, answer });
        async { answered.await.unwrap_or(Err(Loss::PortClosed)) }
    }

    /// Repeats the order while its reply is lost.
    pub async fn insist(&self, pack: usize, order: Order) -> Answer {
        for _ in 1..TRIES {
            match self.send(pack, order.clone()).await {
                Err(Loss::Silent | Loss::Garbled(_) | Loss::Refusing(_)) => {}
                answer => return answer,
            }
        }
        self.send(pack, order).await
    }

    /// With the frame that they came in.
    pub async fn parameters(&self, pack: usize) -> Result<(Parameters, Vec<u8>), Loss> {
        let outcome = self.insist(pack, Order::Read(Query::Parameters)).await?;
        outcome
            .parameters()
            .map(|(parameters, frame)| (parameters.clone(), frame.to_vec()))
            .ok_or_else(unexpected)
    }

    pub async fn status(&self, pack: usize) -> Result<Status, Loss> {
        self.read(pack, Query::Status).await?.status.ok_or_else(unexpected)
    }

    pub async fn gauge(&self, pack: usize) -> Result<Gauge, Loss> {
        self.read(pack, Query::Telemetry).await?.gauge.ok_or_else(unexpected)
    }

    /// The summary stands in for a query that the pack lacks.
    async fn read(&self, pack: usize, query: Query) -> Result<Reading, Loss> {
        let outcome = match self.insist(pack, Order::Read(query)).await {
            Ok(outcome) => outcome,
            Err(loss) => self.send(pack, Order::Read(Query::Summary)).await.map_err(|_| loss)?,
        };
        let Outcome::Report { report, .. } = outcome else { return Err(unexpected()) };
        if let Report::Reading(reading) = *report { Ok(reading) } else { Err(unexpected()) }
    }
}

pub fn unexpected() -> Loss {
    Loss::Refusing("its reply is not what was asked for".into())
}
