//! All that the gateway can be told. Control and a replay both tell it this way, so they decide alike.

use std::collections::BTreeMap;

use packgate_bank::{Duty, LastSeen, Source};
use packgate_gateway::{Gateway, Verdict};
use packgate_wire::pack::{Parameter, Parameters, Reading};
use packgate_wire::units::Millis;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Call {
    Reading {
        at: Millis,
        pack: usize,
        reading: Box<Reading>,
    },
    /// By their names, which outlast a change of the list.
    Parameters {
        at: Millis,
        pack: usize,
        source: Source,
        values: BTreeMap<String, i32>,
    },
    Lost {
        pack: usize,
    },
    Resume {
        since_full_charge: Millis,
    },
    Power {
        at: Millis,
        stopped: bool,
        down: bool,
        duties: Vec<Duty>,
        last_seen: Option<LastSeen>,
    },
}

impl Call {
    pub fn parameters(pack: usize, parameters: &Parameters, source: Source, at: Millis) -> Self {
        let values = parameters.iter().map(|(parameter, value)| (parameter.name().into(), value));
        Self::Parameters { at, pack, source, values: values.collect() }
    }

    /// The one pack that it is about.
    pub fn pack(&self) -> Option<usize> {
        match *self {
            Self::Reading { pack, .. } | Self::Parameters { pack, .. } | Self::Lost { pack } => {
                Some(pack)
            }
            Self::Resume { .. } | Self::Power { .. } => None,
        }
    }

    /// Only what a pack says can be doubted.
    pub fn apply(&self, gateway: &mut Gateway) -> Verdict {
        match self {
            Self::Reading { at, pack, reading } => {
                return gateway.record(*pack, Reading::clone(reading), *at);
            }
            Self::Parameters { at, pack, source, values } => {
                let known = values
                    .iter()
                    .filter_map(|(name, &value)| Some((Parameter::named(name)?, value)));
                return gateway.set_parameters(*pack, &known.collect(), *source, *at);
            }
            Self::Lost { pack } => gateway.lose(*pack),
            Self::Resume { since_full_charge } => gateway.resume_cycle(*since_full_charge),
            Self::Power { at, stopped, down, duties, last_seen } => {
                gateway.set_stopped(*stopped, *at);
                last_seen.iter().for_each(|&last_seen| gateway.remember(last_seen));
                let packs = 0..gateway.packs().len();
                packs.clone().zip(duties).for_each(|(pack, &duty)| gateway.assign(pack, duty));
                if *down {
                    // Nobody asks them any more, so their readings would only grow old.
                    packs.for_each(|pack| gateway.lose(pack));
                }
            }
        }
        Verdict::Believed
    }
}
