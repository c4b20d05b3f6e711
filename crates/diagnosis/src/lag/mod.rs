//! How far each cell of a series is behind the middle one, in charge.
//!
//! The same current flows through all, so a cell that reached some voltage 5 Ah sooner is 5 Ah behind. That needs no
//! curve of the chemistry. A lag that grows with the depth of discharge is a weak cell, one that grows with the days
//! is a leak, and one that stays is only a lack of balance.

mod fit;

pub use fit::Fit;
use fit::Sums;
use packgate_bank::{Memory, Settings};
use packgate_wire::units::Millis;
use serde::{Deserialize, Serialize};

use crate::median;
use crate::resistance::Resistances;

/// Over a longer silence the charge is not counted.
const LONGEST_GAP: Millis = Millis::minutes(2);
/// The voltages are averaged over each such part of the capacity.
const BIN: f64 = 0.01;
/// After this much discharge, cells have crossed from their curve of charging to that of discharging.
const CROSSING: f64 = 0.07;
/// Voltages count under this current, in C, once it is this near to its average over this many seconds.
const QUIET: (f64, f64, f64) = (0.15, 0.02, 90.0);
/// Cells are full when the highest is within these volts of the charge voltage, under this current in C.
const FULL: (f64, f64) = (0.05, 0.05);
/// A count from full is trusted for this many days.
const ANCHOR_DAYS: f64 = 5.0;

/// Voltages in series at one moment.
#[derive(Clone, Debug)]
pub struct Cells {
    pub at: Millis,
    pub volts: Vec<f64>,
    pub amps: f64,
    /// Rated, in amp-hours.
    pub capacity: f64,
    /// By the pack's gauge.
    pub depth: f64,
}

impl Cells {
    /// `None` unless the pack's readings can be believed.
    pub fn of(said: &Memory, volts: Vec<f64>, at: Millis) -> Option<Self> {
        let gauge = said.cell_span().and(said.gauge())?;
        let capacity = said.wear().rated.filter(|rated| rated.0 > 0).unwrap_or(gauge.full).to_f64();
        let depth = 1.0 - gauge.soc.to_f64() / 100.0;
        Some(Self { at, volts, amps: said.current()?.to_f64(), capacity, depth })
    }
}

/// The voltages at one depth, as they would be with no current.
#[derive(Clone, Debug, Default)]
struct Bin {
    depth: f64,
    volts: Vec<f64>,
    middle: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Lags {
    sums: Vec<Sums>,
    /// What follows is of the present run: nobody knows what flowed between two.
    #[serde(skip)]
    run: Option<Run>,
}

#[derive(Clone, Debug, Default)]
struct Run {
    at: Millis,
    depth: f64,
    /// The day on which the cells were last full, unless charge has gone uncounted since.
    full_on: Option<f64>,
    crossed: f64,
    average_rate: f64,
    /// The bin that is being filled, as sums, and their count.
    filling: (Bin, f64),
    /// The way down so far, shallowest first.
    trace: Vec<Bin>,
}

impl Lags {
    /// Returns the voltages without the current's part, each time that a quiet discharge has passed a bin.
    pub fn observe(
        &mut self,
        cells: &Cells,
        resistances: &Resistances,
        settings: &Settings,
        day: f64,
    ) -> Option<Vec<f64>> {
        if self.sums.len() != cells.volts.len() {
            *self = Self { sums: vec![Sums::default(); cells.volts.len()], run: None };
        }
        self.run.take_if(|run| cells.at - run.at > LONGEST_GAP);
        let run = self.run.get_or_insert_with(|| Run {
            at: cells.at,
            depth: cells.depth,
            ..Run::default()
        });
        let bin = run.follow(cells, resistances, settings, day)?;
        run.trace.retain(|earlier| earlier.depth < bin.depth - BIN / 2.0);
        run.trace.push(bin);
        for (cell, sums) in self.sums.iter_mut().enumerate() {
            if let Some((depth, lag)) = lag(&run.trace, cell) {
                sums.add(depth, day, lag);
            }
        }
        run.trace.last().map(|bin| bin.volts.clone())
    }

    /// The part of the rated capacity that has been taken out since the cells were full, if that is known.
    pub fn depth_from_full(&self) -> Option<f64> {
        self.run.as_ref().filter(|run| run.full_on.is_some()).map(|run| run.depth)
    }

    /// Of the cells of which enough has been seen.
    pub fn fits(&self, day: f64) -> impl Iterator<Item = (usize, Fit)> {
        self.sums.iter().enumerate().filter_map(move |(cell, sums)| Some((cell, sums.fit(day)?)))
    }
}

impl Run {
    /// Counts the charge, and returns a bin when one is complete.
    fn follow(
        &mut self,
        cells: &Cells,
        resistances: &Resistances,
        settings: &Settings,
        day: f64,
    ) -> Option<Bin> {
        let seconds = (cells.at - std::mem::replace(&mut self.at, cells.at)).to_f64();
        let rate = cells.amps / cells.capacity;
        self.depth -= rate * seconds / 3600.0;
        self.crossed = (self.crossed - rate * seconds / 3600.0).clamp(0.0, CROSSING + BIN);
        self.average_rate += (rate - self.average_rate) * seconds / (QUIET.2 + seconds);
        let top = settings.chemistry.charge_voltage.to_f64() - FULL.0;
        if rate.abs() < FULL.1
            && self.average_rate < FULL.1
            && cells.volts.iter().any(|&volts| volts >= top)
        {
            (self.depth, self.full_on) = (0.0, Some(day));
        }
        self.full_on.take_if(|full_on| day - *full_on > ANCHOR_DAYS);

        if self.crossed < CROSSING {
            self.filling = Default::default();
        }
        let is_quiet =
            (-QUIET.0..0.0).contains(&rate) && (rate - self.average_rate).abs() < QUIET.1;
        // A count that has run far past empty is not to be trusted, and must not lengthen the trace.
        if !is_quiet || self.crossed < CROSSING || self.depth.abs() > 2.0 {
            return None;
        }
        let (sum, count) = &self.filling;
        let is_past =
            *count > 0.0 && (self.depth / BIN).floor() != (sum.depth / count / BIN).floor();
        let complete =
            is_past.then(|| std::mem::take(&mut self.filling)).and_then(|(sum, count)| {
                let volts: Vec<_> = sum.volts.iter().map(|sum| sum / count).collect();
                Some(Bin {
                    depth: sum.depth / count,
                    middle: median(volts.iter().copied())?,
                    volts,
                })
            });
        // A step shows about half of what a lasting current does to a cell, and all that it does to a link.
        let ohms = resistances.ohms();
        let slow = median(ohms.iter().copied()).unwrap_or(0.0);
        let (sum, count) = &mut self.filling;
        sum.volts.resize(cells.volts.len(), 0.0);
        for ((sum, volts), ohms) in sum.volts.iter_mut().zip(&cells.volts).zip(ohms) {
            *sum += volts - cells.amps * (ohms + slow);
        }
        (sum.depth, *count) = (sum.depth + self.depth, *count + 1.0);
        complete
    }
}

/// The middle cell's depth at the higher of its and `cell`'s last voltages, and how much sooner `cell` was there.
fn lag(trace: &[Bin], cell: usize) -> Option<(f64, f64)> {
    let last = trace.last()?;
    let level = last.volts[cell].max(last.middle);
    let depth_at_level = |volts: &dyn Fn(&Bin) -> f64| {
        let above = trace.iter().rposition(|bin| volts(bin) >= level)?;
        let (before, after) = (&trace[above], trace.get(above + 1));
        Some(after.map_or(before.depth, |after| {
            let part = (volts(before) - level) / (volts(before) - volts(after));
            before.depth + part * (after.depth - before.depth)
        }))
    };
    let middle = depth_at_level(&|bin| bin.middle)?;
    Some((middle, middle - depth_at_level(&|bin| bin.volts[cell])?))
}
