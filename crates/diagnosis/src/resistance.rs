//! Each cell's resistance, from how its voltage steps when the current does.

use packgate_bank::Chemistry;
use packgate_wire::units::Millis;
use serde::{Deserialize, Serialize};

use crate::lag::Cells;
use crate::{Symptom, Verdicts, median, others, rounded};

/// A step is at least this, in C, between two readings at most this far apart.
const STEP: (f64, Millis) = (0.06, Millis::seconds(25));
const NEEDED_STEPS: f64 = 12.0;
const REMEMBERED_STEPS: f64 = 60.0;
/// A link is loose when it adds this part of a cell's resistance, and at least these ohms, which a long link can have.
const LOOSE: (f64, f64) = (0.75, 0.0004);

/// A least-squares line through the steps.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Resistances {
    steps: f64,
    amps_squared: f64,
    volt_amps: Vec<f64>,
    #[serde(skip)]
    last: Option<Cells>,
}

impl Resistances {
    pub fn observe(&mut self, cells: &Cells, chemistry: &Chemistry) {
        if self.volt_amps.len() != cells.volts.len() {
            *self = Self { volt_amps: vec![0.0; cells.volts.len()], ..Self::default() };
        }
        let Some(last) = self.last.replace(cells.clone()) else { return };
        let amps = cells.amps - last.amps;
        if amps.abs() < STEP.0 * cells.capacity || cells.at - last.at > STEP.1 {
            return;
        }
        // Near either end a cell's voltage runs away by itself.
        let middle = (chemistry.discharge_voltage + chemistry.taper).to_f64()
            ..chemistry.charge_voltage.to_f64();
        let calmer = if cells.amps.abs() < last.amps.abs() { cells } else { &last };
        if !median(calmer.volts.iter().copied()).is_some_and(|volts| middle.contains(&volts)) {
            return;
        }
        let kept = 1.0 - 1.0 / REMEMBERED_STEPS;
        self.steps = self.steps * kept + 1.0;
        self.amps_squared = self.amps_squared * kept + amps * amps;
        for ((sum, now), then) in self.volt_amps.iter_mut().zip(&cells.volts).zip(&last.volts) {
            *sum = *sum * kept + (now - then) * amps;
        }
    }

    /// Zero for each cell until a step has been seen.
    pub fn ohms(&self) -> Vec<f64> {
        self.volt_amps.iter().map(|sum| (sum / self.amps_squared).max(0.0)).collect()
    }

    /// Returns the cells whose links are loose. A `weak` cell has more resistance of its own.
    pub fn judge(&self, weak: &[usize], verdicts: &mut Verdicts<'_>) -> Vec<usize> {
        let (all, mut loose) =
            (if self.steps >= NEEDED_STEPS { self.ohms() } else { Vec::new() }, Vec::new());
        for (cell, &ohms) in all.iter().enumerate() {
            let Some(usual) = median(others(&all, cell).copied()) else { continue };
            let needed =
                (LOOSE.0 * usual).max(LOOSE.1) * if weak.contains(&cell) { 2.0 } else { 1.0 };
            let is_loose =
                verdicts.weigh((ohms - usual) / needed, Some(cell), || Symptom::LooseLink {
                    resistance_mohm: rounded(1000.0 * ohms, 2),
                    others_mohm: rounded(1000.0 * usual, 2),
                });
            loose.extend(is_loose.then_some(cell));
        }
        loose
    }
}
