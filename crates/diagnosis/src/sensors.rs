//! Sensors that the board or the bank has given up, and cell temperatures that are possible but wrong.

use packgate_bank::{Fault, Memory};
use packgate_wire::pack::{Alarm, Place};
use packgate_wire::units::Millis;
use serde::{Deserialize, Serialize};

use crate::{Sensor, Symptom, Verdicts, median, rounded};

const ALARMS: [Alarm; 3] =
    [Alarm::VoltageSensorFault, Alarm::TemperatureSensorFault, Alarm::CurrentSensorFault];
/// A sensor is wrong when it is this many degrees from the others, or has not moved while they moved this many.
const APART: f64 = 10.0;
const OTHERS_MOVED: f64 = 4.0;
/// For how many minutes an alarm, and a wrong temperature, must last.
const LASTS: (f64, f64) = (3.0, 30.0);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Sensors {
    /// For each sensor: its reading, and the least and the most of the others since that last changed.
    still: Vec<[f64; 3]>,
    /// The last that seemed wrong, and for how long, against what a finding needs.
    suspect: Option<Sensor>,
    strength: f64,
}

impl Sensors {
    pub fn observe(&mut self, said: &Memory, elapsed: Millis) {
        if said.flow().is_none() {
            return;
        }
        let wrong = alarm(said)
            .map(|it| (it, LASTS.0))
            .or(self.wrong_temperature(said).map(|it| (it, LASTS.1)));
        let minutes = elapsed.to_f64() / 60.0;
        self.strength += wrong.as_ref().map_or(-minutes / LASTS.1, |(_, lasts)| minutes / lasts);
        self.strength = self.strength.clamp(0.0, 1.0);
        self.suspect = wrong.map(|wrong| wrong.0).or(self.suspect.take());
    }

    fn wrong_temperature(&mut self, said: &Memory) -> Option<Sensor> {
        let all: Vec<_> =
            said.sensors()?.map(|(place, it)| (place, it.map(|it| it.to_f64()))).collect();
        self.still.resize(all.len(), [f64::MAX; 3]);
        let at = |wanted, but| {
            let at_place =
                all.iter().enumerate().filter(|&(index, it)| it.0 == wanted && index != but);
            median(at_place.filter_map(|(_, it)| it.1))
        };
        let (mut stuck, mut apart) = (None, None::<(f64, Sensor)>);
        for (index, (&(place, reading), still)) in all.iter().zip(&mut self.still).enumerate() {
            let (Place::Cell, Some(temperature_c), Some(others_c)) =
                (place, reading, at(Place::Cell, index))
            else {
                continue;
            };
            let [was, least, most] = *still;
            let (least, most) =
                if was == temperature_c { (least, most) } else { (others_c, others_c) };
            *still = [temperature_c, least.min(others_c), most.max(others_c)];
            let sensor = index + 1;
            if most - least >= OTHERS_MOVED {
                stuck = Some(Sensor::Stuck {
                    sensor,
                    temperature_c,
                    others_moved_c: rounded(most - least, 1),
                });
            }
            // Of two that disagree, the one further from the air.
            let oddness = (temperature_c - at(Place::Ambient, index).unwrap_or(others_c)).abs();
            if (temperature_c - others_c).abs() >= APART
                && apart.as_ref().is_none_or(|worst| oddness > worst.0)
            {
                apart = Some((oddness, Sensor::Apart { sensor, temperature_c, others_c }));
            }
        }
        stuck.or(apart.map(|worst| worst.1))
    }

    pub fn judge(&self, verdicts: &mut Verdicts<'_>) {
        if let Some(sensor) = &self.suspect {
            verdicts.weigh(self.strength, None, || Symptom::FailedSensor(sensor.clone()));
        }
    }
}

fn alarm(said: &Memory) -> Option<Sensor> {
    let impossible =
        said.faults().find(|fault| !matches!(fault, Fault::Gauge(_))).map(|fault| fault.name());
    let raised =
        ALARMS.into_iter().find(|&alarm| said.status().is_some_and(|it| it.alarms.contains(alarm)));
    Some(Sensor::Alarm { alarm: impossible.or(raised.map(Alarm::name))?.into() })
}
