//! All that the daemon knows at one moment.

use std::sync::Arc;

use packgate_bank::{Bank, Pack, Source};
use packgate_bus::Loss;
use packgate_diagnosis::Finding;
use packgate_wire::pack::{Identity, Parameters};
use packgate_wire::units::Millis;
use tokio::sync::watch;

use super::{Call, Power, Stage};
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
    /// The diagnosis's. Control only passes them on.
    pub findings: Arc<[Finding]>,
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
        let mut bank = Bank::new(
            config.bank.clone(),
            config.packs.iter().map(Seat::ratings).map(Pack::new).collect::<Vec<_>>(),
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
            findings: Arc::default(),
            service_troubles: Default::default(),
            config,
        }
    }

    /// Tells the bank what `power` means for it, and returns that.
    pub fn set_power(&mut self, power: Arc<Power>) -> Call {
        self.power = power;
        let call = self.power_call(clock::now());
        call.apply(&mut self.bank);
        call
    }

    fn power_call(&self, at: Millis) -> Call {
        let (power, stopped) = (&self.power, self.power.stage != Stage::Running);
        Call::Power {
            at,
            stopped,
            down: power.stage == Stage::Down,
            duties: self.config.packs.iter().map(|seat| power.duty(&seat.id)).collect(),
            last_seen: power.last_seen.filter(|_| stopped).map(Into::into),
        }
    }

    /// What brings a new bank as near to this one as calls can.
    pub fn as_calls(&self) -> Vec<Call> {
        let packs = self.config.packs.iter().zip(&self.details).enumerate();
        let parameters = packs.filter_map(|(pack, (seat, details))| match &details.parameters {
            Some(own) => Some(Call::parameters(pack, own, Source::Own, self.at)),
            None => Some(Call::parameters(
                pack,
                &seat.profile?.factory_parameters(),
                Source::Profile,
                self.at,
            )),
        });
        let resume = Call::Resume { since_full_charge: self.bank.since_full_charge() };
        parameters.chain([resume, self.power_call(self.at)]).collect()
    }

    pub fn is_live(&self) -> bool {
        clock::now() - self.at <= MAX_AGE
    }
}
