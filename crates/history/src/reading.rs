//! What is kept of the bank and of a pack at one moment.

#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    pub time_ms: i64,
    pub bank: Reading,
    /// By id. A pack that is offline has none.
    pub packs: Vec<(String, Reading)>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reading {
    /// In the order of [`Series::quantities`]. A flag is 0 or 1.
    pub values: Vec<Option<f64>>,
    pub cells: Option<Vec<Option<f64>>>,
    pub temperatures: Option<Vec<Option<f64>>>,
    pub alarms: Vec<String>,
    /// The reasons for the bank's limits, as JSON.
    pub reasons: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Series {
    Bank,
    Pack(String),
}

/// What stands for many readings of a quantity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fold {
    /// With the minimum and the maximum beside it.
    Mean,
    /// Of a count.
    Least,
    Most,
    /// Of a flag.
    Always,
}

#[derive(Clone, Copy, Debug)]
pub struct Quantity {
    /// Its column, and its field in the API.
    pub name: &'static str,
    pub fold: Fold,
    /// Steps in a unit.
    pub(crate) scale: f64,
}

impl Quantity {
    pub(crate) fn steps(&self, value: f64) -> i64 {
        ((value * self.scale).round() as i32).into()
    }
}

const fn mean(name: &'static str, scale: f64) -> Quantity {
    Quantity { name, fold: Fold::Mean, scale }
}

const fn whole(name: &'static str, fold: Fold) -> Quantity {
    Quantity { name, fold, scale: 1.0 }
}

// Roll-ups hold these by their places, so a new one goes at the end. Both lists begin with volts and amps.
pub(crate) const BANK: &[Quantity] = &[
    mean("voltage_v", 1000.0),
    mean("current_a", 1000.0),
    mean("soc_percent", 10.0),
    mean("soh_percent", 10.0),
    mean("remaining_ah", 1000.0),
    mean("full_ah", 1000.0),
    whole("packs_online", Fold::Least),
    whole("packs_total", Fold::Most),
    mean("charge_voltage_limit_v", 1000.0),
    mean("charge_current_limit_a", 1000.0),
    mean("discharge_current_limit_a", 1000.0),
    mean("discharge_voltage_limit_v", 1000.0),
];
pub(crate) const PACK: &[Quantity] = &[
    mean("voltage_v", 1000.0),
    mean("current_a", 1000.0),
    mean("soc_percent", 10.0),
    mean("soh_percent", 10.0),
    mean("remaining_ah", 1000.0),
    mean("full_ah", 1000.0),
    mean("rated_ah", 1000.0),
    whole("cycles", Fold::Most),
    whole("charge_enabled", Fold::Always),
    whole("discharge_enabled", Fold::Always),
];
pub(crate) const CELLS: Quantity = mean("cell_voltages_v", 1000.0);
pub(crate) const TEMPERATURES: Quantity = mean("temperatures_c", 10.0);

impl Series {
    pub fn quantities(&self) -> &'static [Quantity] {
        if *self == Self::Bank { BANK } else { PACK }
    }

    /// The quantities that have a value for each cell or sensor.
    pub fn lists(&self) -> &'static [Quantity] {
        if *self == Self::Bank { &[] } else { &[CELLS, TEMPERATURES] }
    }

    pub(crate) fn key(&self) -> &str {
        match self {
            Self::Bank => "",
            Self::Pack(id) => id,
        }
    }
}
