//! All that the daemon knows at one moment.

use std::sync::Arc;

use packgate_bank::{Bank, Pack, Ratings, Source};
use packgate_bus::Loss;
use packgate_wire::pack::{Identity, Parameters};
use packgate_wire::units::Millis;
use tokio::sync::watch;

use super::{Power, Stage};
use crate::bus::BusState;
use crate::clock;
use crate::config::{Config, Seat};
use crate::inverter::InverterState;

/// Control publishes several times a second; after this long it has hung.
const MAX_AGE: Millis = Millis::seconds(3);

pub type Snapshots = watch::Receiver<Arc<Snapshot>>;

#[derive(Clone)]
pub struct Snapshot {
    pub config: Arc<Config>,
    /// When control last decided.
    pub at: Millis,
    pub bank: Bank<Vec<Pack>>,
    pub power: Arc<Power>,
    /// These three are in the configuration's order.
    pub details: Vec<Details>,
    pub buses: Vec<BusState>,
    pub inverters: Vec<InverterState>,
    /// In the order of [`Service::ALL`].
    pub service_troubles: [Option<String>; Service::ALL.len()],
}

/// What is known of a pack that control has no use for.
#[derive(Clone, Default)]
pub struct Details {
    pub identity: Option<Identity>,
    pub parameters: Option<Arc<Parameters>>,
    pub loss: Option<Loss>,
}

/// The parts beside the control path that can fail by themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Service {
    History,
    State,
    Http,
    Button,
    /// Packs wait to be put back.
    Journal,
}

impl Service {
    pub const ALL: [Self; 5] =
        [Self::History, Self::State, Self::Http, Self::Button, Self::Journal];

    pub const fn trouble_name(self) -> &'static str {
        match self {
            Self::History => "history_unwritable",
            Self::State => "state_unwritable",
            Self::Http => "http_unavailable",
            Self::Button => "button_unreadable",
            Self::Journal => "push_unfinished",
        }
    }
}

impl Snapshot {
    /// Before any pack has been heard.
    pub fn at_start(config: Arc<Config>) -> Self {
        let at = clock::now();
        let ratings = |seat: &Seat| Ratings {
            charge: seat.profile.map(|profile| profile.charge_rating),
            discharge: seat.profile.map(|profile| profile.discharge_rating),
        };
        let mut bank = Bank::new(
            config.bank.clone(),
            config.packs.iter().map(ratings).map(Pack::new).collect::<Vec<_>>(),
            at,
        );
        for (pack, profile) in
            config.packs.iter().enumerate().filter_map(|(pack, seat)| Some((pack, seat.profile?)))
        {
            bank.set_parameters(pack, &profile.factory_parameters(), Source::Profile, at);
        }
        Self {
            at,
            bank,
            power: Arc::default(),
            details: vec![Details::default(); config.packs.len()],
            buses: vec![BusState::default(); config.buses.len()],
            inverters: vec![InverterState::default(); config.inverters.len()],
            service_troubles: Default::default(),
            config,
        }
    }

    pub fn set_power(&mut self, power: Arc<Power>) {
        let stopped = power.stage != Stage::Running;
        self.bank.set_stopped(stopped, clock::now());
        power
            .last_seen
            .filter(|_| stopped)
            .into_iter()
            .for_each(|last_seen| self.bank.remember(last_seen.into()));
        self.config
            .packs
            .iter()
            .enumerate()
            .for_each(|(pack, seat)| self.bank.assign(pack, power.duty(&seat.id)));
        if power.stage == Stage::Down {
            // Nobody asks them any more, so their readings would only grow old.
            (0..self.config.packs.len()).for_each(|pack| self.bank.lose(pack));
        }
        self.power = power;
    }

    pub fn is_live(&self) -> bool {
        clock::now() - self.at <= MAX_AGE
    }
}
