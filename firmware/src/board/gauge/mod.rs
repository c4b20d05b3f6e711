//! State of charge, capacity and wear, in integers.
//!
//! The charge is counted, between bounds that widen by what a current sensor may be off. Whenever the current
//! is small, the voltage gives bounds too, and the middle of what both allow is kept. If they have nothing in
//! common, it is the count that was wrong. The two ends of the charge end all doubt, and the way from one to the
//! other gives the capacity.

mod rested;

use packgate_wire::pack::{Capacity, Gauge, Place, Wear};
use packgate_wire::units::{
    Both, DeciCelsius, Direction, MilliampHours, Milliamps, Millis, Millivolts, Permille, Rate,
    Span, WattHours, saturate,
};
pub use rested::Rested;

use super::Measurement;

const MILLIS_PER_HOUR: i64 = 3_600_000;
/// What the current sensor may be off: a part of the reading, and an offset.
const GAIN_ERROR_ONE_IN: i64 = 100;
const OFFSET_ERROR: Rate = Rate(2);
const LEAST_DOUBT: Permille = Permille::whole(1);
/// Nobody knows what happened while the board was off.
const DOUBT_AT_START: Permille = Permille::whole(3);
/// The voltage is consulted this often, under this current.
const LOOK: (Millis, Rate) = (Millis::seconds(10), Rate(100));
/// How long cells take to forget a current.
const SETTLING_MS: i32 = 60_000;
/// Full cells sink onto the plateau over days with no charge lost, so up here only a full charge corrects.
const NEARLY_FULL: Permille = Permille::whole(85);
/// A pack is full when it has been topped, on so small a current, for this long.
const TAIL: (Rate, Millis) = (Rate(50), Millis::seconds(30));
/// A voltage trip on more current than this, or in the cold, is sag and not the end of the charge.
const TRUE_END: (Rate, DeciCelsius) = (Rate(1000), DeciCelsius::whole(10));
/// Of the rated capacity: what can be learned, and the most that may flow to and fro on the way.
const LEARNABLE_PERCENT: Span<i32> = Span { lowest: 40, highest: 130 };
const LONGEST_WAY_PERCENT: i32 = 400;

/// What the gauge and the guards take from a measurement that can be believed.
#[derive(Clone, Copy)]
pub struct Sample {
    pub current: Milliamps,
    pub voltage: Millivolts,
    pub mean_cell: Millivolts,
    pub cells: Span<Millivolts>,
    pub temperatures: Option<Span<DeciCelsius>>,
}

impl Sample {
    #[inline]
    pub fn of(measured: &Measurement) -> Option<Self> {
        let voltage = measured.voltage();
        Some(Self {
            current: measured.current,
            voltage,
            mean_cell: voltage / measured.cells.len() as i32,
            cells: Span::of(measured.cells.iter().copied()).filter(|_| !measured.failed)?,
            temperatures: Span::of(measured.working(Place::Cell)),
        })
    }

    /// With no sensor, freezing is assumed.
    pub fn coldest(&self) -> DeciCelsius {
        self.temperatures.map_or(DeciCelsius::ZERO, |span| span.lowest)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Full,
    Empty,
}

/// What outlasts a restart. Charges are in milliamp-milliseconds, energies in milliwatt-milliseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Ledger {
    pub full: MilliampHours,
    /// Absent until the first measurement.
    pub charge: Option<i64>,
    /// How far that may be off, either way.
    pub doubt: i64,
    /// Toward the next cycle.
    pub discharged: i64,
    pub cycles: u16,
    pub energy: Both<i64>,
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Counter {
    pub ledger: Ledger,
    /// The voltage is consulted only at the ends.
    pub plain: bool,
    /// What has flowed each way since the pack was full, if it has not been empty since.
    since_full: Option<Both<i64>>,
    topped_for: Millis,
    /// The recent current each way.
    stirred: Both<Milliamps>,
    /// What has flowed each way since the last look, and for how long.
    since_look: (Both<i64>, Millis),
}

impl Counter {
    pub fn new(full: MilliampHours) -> Self {
        Self { ledger: Ledger { full, ..Ledger::default() }, ..Self::default() }
    }

    pub fn full(&self) -> MilliampHours {
        self.ledger.full
    }

    /// The charge that this SOC stands for.
    pub fn at(&self, soc: Permille) -> i64 {
        i64::from(self.full().0) * (MILLIS_PER_HOUR / 1000) * i64::from(soc.0)
    }

    pub fn set(&mut self, soc: Permille, doubt: Permille) {
        (self.ledger.charge, self.ledger.doubt) = (Some(self.at(soc)), self.at(doubt));
    }

    fn widen(&mut self, by: i64) {
        self.ledger.doubt = (self.ledger.doubt + by).min(self.at(Permille::FULL));
    }

    /// Takes up a `charge` that has flowed uncounted, and may be off by `doubt`.
    pub fn shift(&mut self, charge: i64, doubt: i64) {
        let full = self.at(Permille::FULL);
        self.ledger.charge = self.ledger.charge.map(|before| (before + charge).min(full).max(0));
        self.widen(doubt);
    }

    /// Takes up a capacity that was learned elsewhere, and keeps the SOC.
    pub fn resize(&mut self, full: MilliampHours) {
        let before = i64::from(core::mem::replace(&mut self.ledger.full, full).0);
        if before != i64::from(full.0) {
            let scaled = |charge: i64| charge / before.max(1) * i64::from(full.0);
            (self.ledger.charge, self.ledger.doubt) =
                (self.ledger.charge.map(scaled), scaled(self.ledger.doubt));
        }
    }

    pub fn restore(&mut self, full: MilliampHours, soc: Permille) {
        (self.ledger.full, self.since_full) = (full, None);
        self.set(soc, DOUBT_AT_START);
    }

    pub fn resume(&mut self, ledger: Ledger) {
        self.ledger = ledger;
        self.widen(self.at(DOUBT_AT_START));
    }

    /// False if more would then remain than the pack holds.
    pub fn set_capacity(&mut self, which: Capacity, capacity: MilliampHours) -> bool {
        let fits = match which {
            Capacity::Full => capacity.0 > 0 && self.gauge().remaining.0 / 10 <= capacity.0 / 10,
            Capacity::Remaining => capacity <= self.full(),
        };
        match which {
            Capacity::Full if fits => self.ledger.full = capacity,
            Capacity::Remaining if fits => {
                self.set(Permille::ZERO, DOUBT_AT_START);
                self.ledger.charge = Some(charge_of(capacity));
            }
            _ => {}
        }
        fits
    }

    /// A discharge of `cycle` counts as one.
    pub fn count(
        &mut self,
        sample: &Sample,
        rested: &Rested,
        cycle: MilliampHours,
        elapsed: Millis,
    ) {
        let Some(before) = self.ledger.charge else { return self.guess(sample, rested) };
        let moved = i64::from(sample.current.0) * i64::from(elapsed.to_i32());
        self.ledger.charge = Some((before + moved).min(self.at(Permille::FULL)).max(0));

        let (ledger, amount) = (&mut self.ledger, moved.abs());
        let way = if moved < 0 { Direction::Discharge } else { Direction::Charge };
        let energy = amount.saturating_mul(sample.voltage.0.into()) / 1000;
        ledger.energy[way] = ledger.energy[way].saturating_add(energy);
        for flowed in self.since_full.iter_mut().chain([&mut self.since_look.0]) {
            flowed[way] = flowed[way].saturating_add(amount);
        }
        if way == Direction::Discharge {
            ledger.discharged += amount;
            if ledger.discharged >= charge_of(cycle) {
                ledger.discharged = (ledger.discharged - charge_of(cycle)).min(amount);
                ledger.cycles = ledger.cycles.saturating_add(1);
            }
        }

        self.since_look.1 = self.since_look.1 + elapsed;
        if self.since_look.1 >= LOOK.0 {
            self.look(sample, rested);
        }
        let topped = sample.mean_cell >= rested.topped && sample.current <= self.full().at(TAIL.0);
        self.topped_for = if topped { self.topped_for + elapsed } else { Millis::ZERO };
        if self.topped_for >= TAIL.1 {
            self.fill();
        }
    }

    /// With nothing known, the middle of what the voltage allows.
    fn guess(&mut self, sample: &Sample, rested: &Rested) {
        self.stirred = Both::from_fn(|way| way.along(sample.current).max(Milliamps::ZERO));
        self.keep(self.bounds(sample, rested));
    }

    fn bounds(&self, sample: &Sample, rested: &Rested) -> Span<i64> {
        let stirred = Both::from_fn(|way| {
            let current = self.stirred[way].max(way.along(sample.current));
            Rate(current.scale(1000, self.full().0).0)
        });
        // The lowest cell ends a discharge, so one that is ahead says nothing about what is left.
        let cells = Span { lowest: sample.cells.lowest, highest: sample.mean_cell };
        let Span { lowest, highest } = rested.bounds(cells, stirred, sample.coldest());
        Span { lowest: self.at(lowest), highest: self.at(highest) }
    }

    fn look(&mut self, sample: &Sample, rested: &Rested) {
        let (flowed, time) = core::mem::take(&mut self.since_look);
        let time = time.to_i32();
        let offset = i64::from(self.full().at(OFFSET_ERROR).0) * i64::from(time);
        // An offset cannot have added more to the count than was counted.
        let counted = flowed.charge + flowed.discharge;
        self.widen(counted / GAIN_ERROR_ONE_IN + offset.min(counted));
        for way in Direction::BOTH {
            let (mean, stirred) =
                (Milliamps(saturate(flowed[way] / i64::from(time))), self.stirred[way]);
            self.stirred[way] =
                stirred + (mean - stirred).scale(time, time.saturating_add(SETTLING_MS));
        }
        if self.plain || sample.current.abs() > self.full().at(LOOK.1) {
            return;
        }
        let (charge, doubt) = (self.ledger.charge.unwrap_or(0), self.ledger.doubt);
        let bounds = self.bounds(sample, rested);
        let highest = if bounds.highest < self.at(NEARLY_FULL) { bounds.highest } else { i64::MAX };
        let both = Span {
            lowest: bounds.lowest.max(charge - doubt),
            highest: highest.min(charge + doubt),
        };
        self.keep(if both.lowest <= both.highest { both } else { bounds });
    }

    fn keep(&mut self, Span { lowest, highest }: Span<i64>) {
        let middle = (lowest + highest) / 2;
        self.ledger.charge = Some(middle.min(self.at(Permille::FULL)).max(0));
        self.ledger.doubt = highest - middle;
    }

    fn fill(&mut self) {
        self.set(Permille::FULL, LEAST_DOUBT);
        self.since_full = Some(Both::default());
    }

    /// A voltage protection has tripped at this end.
    pub fn trip_at(&mut self, end: End, sample: &Sample, rated: MilliampHours) {
        let is_true =
            sample.current.abs() <= self.full().at(TRUE_END.0) && sample.coldest() >= TRUE_END.1;
        match end {
            _ if !is_true && !self.plain => {}
            End::Full => self.fill(),
            End::Empty => {
                if let Some(flowed) = self.since_full.take().filter(|_| is_true) {
                    self.learn(flowed, rated);
                }
                self.set(Permille::ZERO, LEAST_DOUBT);
            }
        }
    }

    fn learn(&mut self, flowed: Both<i64>, rated: MilliampHours) {
        let capacity = capacity_of(flowed.discharge - flowed.charge);
        let is_direct =
            capacity_of(flowed.discharge + flowed.charge) <= rated.percent(LONGEST_WAY_PERCENT);
        if is_direct && LEARNABLE_PERCENT.contains(capacity.of(rated).0 / 10) {
            self.ledger.full = capacity;
        }
    }

    #[inline]
    pub fn gauge(&self) -> Gauge {
        let remaining = capacity_of(self.ledger.charge.unwrap_or(0));
        Gauge { soc: remaining.of(self.full()), remaining, full: self.full() }
    }

    pub fn wear(&self, rated: MilliampHours) -> Wear {
        Wear {
            rated: Some(rated),
            cycles: Some(self.ledger.cycles),
            soh: Some(self.full().of(rated).min(Permille::FULL)),
            energy: Some(Both::from_fn(|way| {
                WattHours(capacity_of(self.ledger.energy[way] / 1000).0)
            })),
        }
    }
}

fn charge_of(capacity: MilliampHours) -> i64 {
    i64::from(capacity.0) * MILLIS_PER_HOUR
}

fn capacity_of(charge: i64) -> MilliampHours {
    MilliampHours(saturate(charge / MILLIS_PER_HOUR))
}
