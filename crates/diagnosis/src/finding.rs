//! What can be found, with its figures, and how it is said in English.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    #[serde(flatten)]
    pub symptom: Symptom,
    pub pack: Option<String>,
    /// Counted from 1.
    pub cell: Option<u8>,
    /// When it was first found, in milliseconds since 1970.
    pub since_ms: i64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", content = "figures", rename_all = "snake_case")]
pub enum Symptom {
    WeakCell { capacity_percent: f64 },
    SelfDischarge { percent_per_day: f64, behind_percent: f64 },
    LooseLink { resistance_mohm: f64, others_mohm: f64 },
    LowShare { share_percent: f64 },
    HighShare { share_percent: f64 },
    LostCapacity { capacity_ah: f64, rated_ah: f64, capacity_percent: f64 },
    SocDrift { shown_percent: f64, least_percent: f64, most_percent: f64 },
    SeriesDrift { behind_percent: f64, top_up_ah: f64 },
    FailedSensor(Sensor),
    SettingsDiffer { count: usize, parameter: String, value: f64, others_value: f64 },
    PoorLine { bus: String, lost_percent: f64 },
}

/// Which sensor has failed, and how that shows. Temperature sensors are counted from 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "sign", rename_all = "snake_case")]
pub enum Sensor {
    /// The board's alarm, or an impossible reading, by its name.
    Alarm {
        alarm: String,
    },
    Apart {
        sensor: usize,
        temperature_c: f64,
        others_c: f64,
    },
    Stuck {
        sensor: usize,
        temperature_c: f64,
        others_moved_c: f64,
    },
    Current {
        share_percent: f64,
    },
}

/// Three sentences for an installer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Words {
    pub message: String,
    pub evidence: String,
    pub next_step: &'static str,
}

impl Symptom {
    pub const fn kind(&self) -> &'static str {
        match self {
            Self::WeakCell { .. } => "weak_cell",
            Self::SelfDischarge { .. } => "self_discharge",
            Self::LooseLink { .. } => "loose_link",
            Self::LowShare { .. } => "low_share",
            Self::HighShare { .. } => "high_share",
            Self::LostCapacity { .. } => "lost_capacity",
            Self::SocDrift { .. } => "soc_drift",
            Self::SeriesDrift { .. } => "series_drift",
            Self::FailedSensor(_) => "failed_sensor",
            Self::SettingsDiffer { .. } => "settings_differ",
            Self::PoorLine { .. } => "poor_line",
        }
    }
}

impl Finding {
    /// The bus that it is about.
    pub fn bus(&self) -> Option<&str> {
        if let Symptom::PoorLine { bus, .. } = &self.symptom { Some(bus) } else { None }
    }

    /// The same trouble in the same place, whatever the figures.
    pub fn is_same(&self, other: &Self) -> bool {
        (self.symptom.kind(), &self.pack, self.cell, self.bus())
            == (other.symptom.kind(), &other.pack, other.cell, other.bus())
    }

    pub fn words(&self) -> Words {
        self.words_with(str::to_owned)
    }

    /// With `label` for what to call the pack of an id.
    pub fn words_with(&self, label: impl Fn(&str) -> String) -> Words {
        let pack = self.pack.as_deref().map(label).unwrap_or_default();
        let cell = format!("Cell {} of {pack}", self.cell.unwrap_or_default());
        let (message, evidence, next_step) = match &self.symptom {
            Symptom::WeakCell { capacity_percent } => (
                format!("{cell} is weak."),
                format!(
                    "It falls further behind the deeper the discharge goes, and holds about {capacity_percent} % of what the other cells do."
                ),
                "Test its capacity, and replace the cell or the pack. Until then it ends each discharge early.",
            ),
            Symptom::SelfDischarge { percent_per_day, behind_percent } => (
                format!("{cell} discharges itself."),
                format!(
                    "It loses about {percent_per_day} % a day against the other cells, and is now {behind_percent} % behind."
                ),
                "Check that its balancer is not stuck on. If it is not, take the pack out of service: the cell may have an internal short.",
            ),
            Symptom::LooseLink { resistance_mohm, others_mohm } => (
                format!("{cell} has a loose link."),
                format!(
                    "When the current changes it shows {resistance_mohm} mΩ, and the other cells {others_mohm} mΩ."
                ),
                "Switch the pack off, then clean and tighten that cell's links. A loose link gets hot under load.",
            ),
            Symptom::LowShare { share_percent } => (
                format!("{pack} carries too little of the current."),
                format!(
                    "When the load changes it takes {share_percent} % of what the other packs do, for its size."
                ),
                "Check its fuse or breaker, its lugs, and that its cables are as long and as thick as the others'.",
            ),
            Symptom::HighShare { share_percent } => (
                format!("{pack} carries too much of the current."),
                format!(
                    "When the load changes it takes {share_percent} % of what the other packs do, for its size."
                ),
                "Give every pack cables of the same length, or feed the bank from opposite corners, and check the others' lugs.",
            ),
            Symptom::LostCapacity { capacity_ah, rated_ah, capacity_percent } => (
                format!("{pack} has lost capacity."),
                format!(
                    "It holds about {capacity_ah} Ah, which is {capacity_percent} % of its rated {rated_ah} Ah."
                ),
                "Check its rated capacity setting, and confirm with a full discharge. Then claim on the warranty, or plan to replace it.",
            ),
            Symptom::SocDrift { shown_percent, least_percent, most_percent } => (
                format!("The state of charge of {pack} has drifted."),
                format!(
                    "It showed {shown_percent} % when its cells' voltage meant {least_percent} to {most_percent} %."
                ),
                "Charge the bank fully, which resets the count. If it comes back, check the pack's capacity setting and its current sensor.",
            ),
            Symptom::SeriesDrift { behind_percent, top_up_ah } => (
                format!("{pack} has drifted behind the other packs of the string."),
                format!(
                    "By its voltage it is {behind_percent} % behind, which is about {top_up_ah} Ah."
                ),
                "Charge this pack alone until it is full, or fit a balancer between the packs.",
            ),
            Symptom::FailedSensor(sensor) => (
                format!("A sensor of {pack} has failed."),
                sensor.evidence(),
                "Check the sensor, its wire and its plug. If a temperature is high, first make sure that nothing there is really hot.",
            ),
            Symptom::SettingsDiffer { count, parameter, value, others_value } => (
                format!("The settings of {pack} differ from the other packs'."),
                format!(
                    "Its {parameter} is {value}, and theirs is {others_value}. Settings that differ: {count}."
                ),
                "Compare the packs' parameters, and push the right values to all of them.",
            ),
            Symptom::PoorLine { bus, lost_percent } => (
                format!("The data line {bus} is poor."),
                format!("{lost_percent} % of recent requests got no good reply."),
                "Check its plugs, its ground wire and its termination, and keep it away from the inverter's cables.",
            ),
        };
        Words { message, evidence, next_step }
    }
}

impl Sensor {
    fn evidence(&self) -> String {
        match self {
            Self::Alarm { alarm } => {
                format!("It has shown this for minutes: {}.", alarm.replace('_', " "))
            }
            Self::Apart { sensor, temperature_c, others_c } => {
                format!(
                    "Temperature sensor {sensor} reads {temperature_c} °C, and the others on the cells {others_c} °C."
                )
            }
            Self::Stuck { sensor, temperature_c, others_moved_c } => {
                format!(
                    "Temperature sensor {sensor} has stayed at {temperature_c} °C while the others moved by {others_moved_c} °C."
                )
            }
            Self::Current { share_percent } => {
                format!(
                    "Its current sensor reads {share_percent} % of what the other packs show must flow."
                )
            }
        }
    }
}
