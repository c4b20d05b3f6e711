//! All that the daemon knows at one moment.

use std::collections::BTreeMap;
use std::sync::Arc;

use packgate_bank::Source;
use packgate_bus::Loss;
use packgate_diagnosis::Finding;
use packgate_gateway::Gateway;
use packgate_message::Message;
use packgate_wire::pack::{Identity, Parameters};
use packgate_wire::units::Millis;
use tokio::sync::watch;

use super::{Call, Power, Service, Stage};
use crate::bus::BusState;
use crate::clock;
use crate::config::Config;
use crate::inverter::InverterState;

/// Control publishes several times a second; after this long it has hung.
const MAX_AGE: Millis = Millis::seconds(3);

pub type Snapshots = watch::Receiver<Arc<Snapshot>>;

#[derive(Clone)]
pub struct Snapshot {
    pub config: Arc<Config>,
    /// When control last decided.
    pub at: Millis,
    pub gateway: Gateway,
    pub power: Arc<Power>,
    /// These three are in the configuration's order.
    pub details: Vec<Details>,
    pub buses: Vec<BusState>,
    pub inverters: Vec<InverterState>,
    /// The diagnosis's. Control only passes them on.
    pub findings: Arc<[Finding]>,
    /// A sentence for each service that is not well.
    pub troubles: BTreeMap<Service, Message>,
}

/// What is known of a pack that control has no use for.
#[derive(Clone, Default)]
pub struct Details {
    pub identity: Option<Identity>,
    pub parameters: Option<Arc<Parameters>>,
    pub loss: Option<Loss>,
}

impl Snapshot {
    /// Before any pack has been heard.
    pub fn at_start(config: Arc<Config>) -> Self {
        let at = clock::now();
        let mut snapshot = Self {
            at,
            gateway: Gateway::new(config.bank.clone(), config.pack_setups().collect(), at),
            power: Arc::default(),
            details: vec![Details::default(); config.packs.len()],
            buses: vec![BusState::default(); config.buses.len()],
            inverters: vec![InverterState::default(); config.inverters.len()],
            findings: Arc::default(),
            troubles: BTreeMap::new(),
            config,
        };
        snapshot.assume_profiles();
        snapshot
    }

    /// For the packs whose own parameters are not known.
    fn assume_profiles(&mut self) {
        for (pack, seat) in self.config.packs.iter().enumerate() {
            if let Some(profile) = seat.profile {
                let parameters = profile.factory_parameters();
                self.gateway.set_parameters(pack, &parameters, Source::Profile, self.at);
            }
        }
    }

    /// Keeps all that is known of the packs and links that `config` still has.
    pub fn reconfigure(&mut self, config: Arc<Config>) {
        let old = std::mem::replace(&mut self.config, config.clone());
        let places = config.places_in(&old);
        let packs = config.pack_setups().zip(places.iter().copied()).collect();
        self.gateway.reconfigure(config.bank.clone(), packs, self.at);
        self.assume_profiles();
        self.details = moved(&self.details, places);
        let buses = config.buses.iter();
        let buses = buses.map(|bus| old.buses.iter().position(|old| old.port == bus.port));
        self.buses = moved(&self.buses, buses);
        let inverters = config.inverters.iter().map(|inverter| old.inverter_index(&inverter.link));
        self.inverters = moved(&self.inverters, inverters);
    }

    /// Tells the bank what `power` means for it, and returns that.
    pub fn set_power(&mut self, power: Arc<Power>) -> Call {
        self.power = power;
        let call = self.power_call(clock::now());
        call.apply(&mut self.gateway);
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
        let resume = Call::Resume { since_full_charge: self.gateway.since_full_charge() };
        parameters.chain([resume, self.power_call(self.at)]).collect()
    }

    pub fn is_live(&self) -> bool {
        clock::now() - self.at <= MAX_AGE
    }
}

/// For each of `places`, what `old` has there.
fn moved<T: Clone + Default>(old: &[T], places: impl IntoIterator<Item = Option<usize>>) -> Vec<T> {
    places.into_iter().map(|place| place.map_or_else(T::default, |at| old[at].clone())).collect()
}
