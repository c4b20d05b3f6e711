//! State of charge: counted, and corrected at the two ends.

use packgate_wire::pack::{Capacity, Gauge, Wear};
use packgate_wire::units::{
    Both, MilliampHours, Milliamps, Millis, Millivolts, Permille, Rate, WattHours, interpolate,
    saturate,
};

const MILLIS_PER_HOUR: i64 = 3_600_000;
/// A rested LFP cell's millivolts against its SOC, from the A123 cell that `docs/simulator.md` credits.
const RESTED: [(i32, i32); 8] = [
    (2640, 10),
    (3025, 50),
    (3197, 110),
    (3280, 300),
    (3308, 500),
    (3344, 770),
    (3369, 950),
    (3520, 990),
];
/// A pack is full when its mean cell has been this high, on so small a current, for this long.
const FULL: (Millivolts, Rate, Millis) = (Millivolts(3440), Rate(50), Millis::seconds(30));

#[derive(Clone, Debug, Default)]
pub struct Counter {
    full: MilliampHours,
    /// In milliamp-milliseconds, like `discharged`. Absent until the first measurement.
    charge: Option<i64>,
    discharged: i64,
    cycles: u16,
    /// In milliwatt-milliseconds.
    energy: Both<i64>,
    topped_for: Millis,
}

impl Counter {
    pub fn new(full: MilliampHours) -> Self {
        Self { full, ..Self::default() }
    }

    fn at(&self, soc: Permille) -> i64 {
        i64::from(self.full.0) * MILLIS_PER_HOUR / 1000 * i64::from(soc.0)
    }

    pub fn set(&mut self, soc: Permille) {
        self.charge = Some(self.at(soc));
    }

    /// False if more would then remain than the pack holds.
    pub fn set_capacity(&mut self, which: Capacity, capacity: MilliampHours) -> bool {
        let fits = match which {
            Capacity::Full => self.gauge().remaining.0 / 10 <= capacity.0 / 10,
            Capacity::Remaining => capacity <= self.full,
        };
        match which {
            Capacity::Full if fits => self.full = capacity,
            Capacity::Remaining if fits => {
                self.charge = Some(i64::from(capacity.0) * MILLIS_PER_HOUR)
            }
            _ => {}
        }
        fits
    }

    /// `cycle` is the part of the capacity whose discharge counts as one.
    pub fn count(
        &mut self,
        current: Milliamps,
        voltage: Millivolts,
        cell_count: i32,
        cycle: Permille,
        elapsed: Millis,
    ) {
        let mean_cell = voltage / cell_count;
        let before =
            self.charge.unwrap_or_else(|| self.at(Permille(interpolate(&RESTED, mean_cell.0))));
        let moved = i64::from(current.0) * i64::from(elapsed.to_i32());
        self.charge = Some((before + moved).clamp(0, self.at(Permille::FULL).max(0)));

        let energy = moved.saturating_mul(voltage.0.into()) / 1000;
        if moved < 0 {
            self.energy.discharge = self.energy.discharge.saturating_sub(energy);
            self.discharged -= moved;
            if self.discharged >= self.at(cycle) {
                (self.discharged, self.cycles) = (0, self.cycles.saturating_add(1));
            }
        } else {
            self.energy.charge = self.energy.charge.saturating_add(energy);
        }

        let topped = mean_cell >= FULL.0 && current <= self.full.at(FULL.1);
        self.topped_for = if topped { self.topped_for + elapsed } else { Millis::ZERO };
        if self.topped_for >= FULL.2 {
            self.set(Permille::FULL);
        }
    }

    #[inline]
    pub fn gauge(&self) -> Gauge {
        let remaining = MilliampHours(saturate(self.charge.unwrap_or(0) / MILLIS_PER_HOUR));
        Gauge { soc: remaining.of(self.full), remaining, full: self.full }
    }

    pub fn wear(&self, rated: MilliampHours) -> Wear {
        let energy = Both::from_fn(|direction| {
            WattHours(saturate(self.energy[direction] / MILLIS_PER_HOUR / 1000))
        });
        Wear {
            rated: Some(rated),
            cycles: Some(self.cycles),
            soh: Some(self.full.of(rated).min(Permille::FULL)),
            energy: Some(energy),
        }
    }
}
