//! Settings in which a pack differs from most packs of its kind.

use packgate_wire::pack::{Parameter, Parameters, Unit};
use packgate_wire::units::Millis;
use serde::{Deserialize, Serialize};

use crate::{PackObservation, Symptom, Verdicts};

/// Longer than a push takes to reach every pack.
const LASTS: Millis = Millis::minutes(10);
/// These are meant to differ: they go by a pack's own links, or by its place in the bank.
const OWN: [Parameter; 6] = [
    Parameter::FirstCompensatedCell,
    Parameter::FirstCompensation,
    Parameter::SecondCompensatedCell,
    Parameter::SecondCompensation,
    Parameter::MasterInverter,
    Parameter::MasterInSeries,
];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct OddSettings {
    symptom: Option<Symptom>,
    /// For how long, against what a finding needs.
    strength: f64,
}

impl OddSettings {
    pub fn observe(&mut self, pack: usize, packs: &[PackObservation<'_>], elapsed: Millis) {
        let Some(own) = packs[pack].parameters else { return };
        let is_same = |other: &Parameters, parameter| other.get(parameter) == own.get(parameter);
        let alike = packs
            .iter()
            .filter(|other| {
                (other.protocol, other.model) == (packs[pack].protocol, packs[pack].model)
            })
            .filter_map(|other| other.parameters);
        let alike: Vec<_> = alike.filter(|other| is_same(other, Parameter::CellCount)).collect();
        if alike.iter().all(|&other| other == own) {
            return *self = Self::default();
        }
        let is_compared = |parameter: Parameter| {
            parameter.is_setting()
                && parameter.unit() != Unit::AmpHours
                && !OWN.contains(&parameter)
        };
        let mut odd = own.iter().filter(|it| is_compared(it.0)).filter_map(|(parameter, value)| {
            // Currents may go by a pack's size.
            let peers = alike
                .iter()
                .filter(|other| parameter.unit() != Unit::Amps || is_same(other, Parameter::Rated));
            let values = peers.filter_map(|other| other.get(parameter));
            values.clone().find(|&other| other != value)?;
            // On a tie, the earliest pack's.
            let usual = values
                .clone()
                .rev()
                .max_by_key(|&it| values.clone().filter(|&other| other == it).count())?;
            Some((own.quantity(parameter)?, usual)).filter(|_| usual != value)
        });
        self.symptom = odd.next().map(|(first, usual)| Symptom::SettingsDiffer {
            count: 1 + odd.count(),
            parameter: first.parameter.name().into(),
            value: first.at(first.value),
            others_value: first.at(usual),
        });
        let longer = (self.strength + elapsed.to_f64() / LASTS.to_f64()).min(1.0);
        self.strength = if self.symptom.is_some() { longer } else { 0.0 };
    }

    pub fn judge(&self, verdicts: &mut Verdicts<'_>) {
        if let Some(symptom) = &self.symptom {
            verdicts.weigh(self.strength, None, || symptom.clone());
        }
    }
}
