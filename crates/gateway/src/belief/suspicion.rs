//! What is suspect about a reading: by physics, by the pack's own past, and by its neighbours.

use packgate_bank::{Bank, Duty, Fault, Pack, Topology};
use packgate_wire::pack::{Place, Reading, Severity};
use packgate_wire::units::{
    DeciCelsius, Direction, MilliampHours, Milliamps, Millis, Millivolts, Permille, Rate, Span,
};
use serde::{Deserialize, Serialize};

/// How far a cell moves: at any time, in each second, and for a step of 1 C.
const CELL_MOVES: (Millivolts, Millivolts, Millivolts) =
    (Millivolts(50), Millivolts(10), Millivolts(200));
/// A step of 1 C moves any cell by this much at least.
pub const LEAST_LIFT: Millivolts = Millivolts(8);
/// How far the cells' temperature moves: at any time, and in each second.
const TEMPERATURE_MOVES: (DeciCelsius, DeciCelsius) = (DeciCelsius::whole(4), DeciCelsius(5));
/// How far one sensor moves between two lists, and one on the power stage.
const SENSOR_MOVES: (DeciCelsius, DeciCelsius) = (DeciCelsius::whole(10), DeciCelsius::whole(25));
/// How far a pack with no past may be from the nearest of its neighbours.
const APART: (DeciCelsius, Millivolts) = (DeciCelsius::whole(15), Millivolts(150));
/// What a board that has not measured yet gives for every sensor.
const UNMEASURED: DeciCelsius = DeciCelsius::whole(-40);
const CURRENT_STEP: Rate = Rate(250);
const SOC_STEP: Permille = Permille::whole(5);

/// A set of the ways in which a reading is suspect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Suspicions(u8);

impl Suspicions {
    pub const NONE: Self = Self(0);
    /// No pack can be in this state. It comes alone.
    pub const NONSENSE: Self = Self(1);
    const CELLS: Self = Self(2);
    pub const TEMPERATURE: Self = Self(4);
    const CURRENT: Self = Self(8);
    const GAUGE: Self = Self(16);
    /// It could be true, but would cut the discharge. It comes alone.
    const CUT: Self = Self(32);

    pub fn with(self, other: Self, is_so: bool) -> Self {
        if is_so && self != Self::NONSENSE { Self(self.0 & !Self::CUT.0 | other.0) } else { self }
    }

    pub fn overlap(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

/// Which fields a reading has.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Fields(u16);

impl Fields {
    const SENSORS: Self = Self(2);

    pub fn of(reading: &Reading) -> Self {
        let has = [
            reading.cells.is_some(),
            reading.sensors.is_some(),
            reading.cells.is_some() || reading.cell_span.is_some(),
            reading.sensors.is_some() || reading.temperature_span.is_some(),
            reading.flow.is_some(),
            reading.gauge.is_some(),
            reading.status.is_some(),
            reading.cell_flags.is_some(),
            reading.limits.is_some(),
        ];
        Self(has.into_iter().rev().fold(0, |bits, has| bits << 1 | u16::from(has)))
    }

    pub fn include(self, others: Self) -> bool {
        self.0 & others.0 == others.0
    }
}

/// A pack as it is believed to be, and as it would be with one more reading.
pub struct Trial<'a> {
    pub before: &'a Pack,
    pub after: &'a Pack,
    pub bank: &'a Bank<Vec<Pack>>,
    pub fields: Fields,
    pub now: Millis,
}

impl Trial<'_> {
    pub fn suspicions(&self) -> Suspicions {
        if self.is_nonsense() {
            return Suspicions::NONSENSE;
        }
        let cut = if self.cuts_discharge() { Suspicions::CUT } else { Suspicions::NONE };
        cut.with(Suspicions::CELLS, self.cells_leap())
            .with(Suspicions::TEMPERATURE, self.temperature_leaps())
            .with(Suspicions::CURRENT, self.current_leaps())
            .with(Suspicions::GAUGE, self.gauge_leaps())
    }

    pub fn lowers_charge(&self) -> bool {
        let Some(after) = self.after.allowance() else { return true };
        let before = self.before.allowance().map_or(Milliamps(1), |before| before.charge);
        after.charge.0 * 10 < before.0 * 9 || is_overloaded(self.after, Direction::Charge)
    }

    pub fn raises_discharge(&self) -> bool {
        discharge_of(self.after) > discharge_of(self.before)
    }

    fn cuts_discharge(&self) -> bool {
        // An operator's switching is expected, and its result is waited for.
        if self.bank.is_stopped() || self.before.duty() != Duty::Normal {
            return false;
        }
        match (discharge_of(self.before), discharge_of(self.after)) {
            (Some(before), Some(after)) => after < before.percent(70),
            (None, after) => after == Some(Milliamps::ZERO),
            (Some(_), None) => true,
        }
    }

    fn is_nonsense(&self) -> bool {
        let (before, after) = (self.before.readings(), self.after.readings());
        let is_unmeasured = before.temperature_span().is_none()
            && after.temperature_span().is_some_and(|span| span.highest <= UNMEASURED);
        // A board that owns up to a fault is awake.
        let owns_up = |alarm: packgate_wire::pack::Alarm| {
            alarm.severity() >= Severity::Fault
                && before.status().is_none_or(|it| !it.alarms.contains(alarm))
        };
        (has_impossible_cells(self.after) && !has_impossible_cells(self.before) || is_unmeasured)
            && !after.status().is_some_and(|status| status.alarms.iter().any(owns_up))
    }

    /// `amount` for each second since the pack was last believed.
    fn since(&self, amount: i32) -> i32 {
        let elapsed = self.now - self.before.heard_at().unwrap_or(self.now);
        amount.saturating_mul(elapsed.to_i32()) / 1000
    }

    fn capacity(&self) -> MilliampHours {
        self.before.capacity().min(self.after.capacity())
    }

    fn current_step(&self) -> Option<Milliamps> {
        Some(self.after.readings().flow()?.current - self.before.readings().flow()?.current)
    }

    fn neighbours(&self) -> impl Iterator<Item = &Pack> {
        self.bank.packs().iter().filter(|pack| pack.is_seen() && !std::ptr::eq(*pack, self.before))
    }

    fn cells_leap(&self) -> bool {
        let (before, after) = (self.before.readings(), self.after.readings());
        let Some(cells) = after.cell_span() else { return false };
        let Some(past) = before.cell_span() else {
            let is_parallel = self.bank.settings().topology == Topology::Parallel;
            let others = self.neighbours().filter_map(|pack| pack.readings().cell_span());
            return is_parallel && others.map(|other| distance(other, cells)).min() > Some(APART.1);
        };
        let step = self.current_step().unwrap_or_default().abs();
        let most = CELL_MOVES.0
            + Millivolts(self.since(CELL_MOVES.1.0))
            + CELL_MOVES.2.scale(step.0, self.capacity().0);
        distance(past, cells) > most || before.cell_count() != after.cell_count()
    }

    fn temperature_leaps(&self) -> bool {
        let (before, after) = (self.before.readings(), self.after.readings());
        let span_leaps = match (before.temperature_span(), after.temperature_span()) {
            (Some(past), Some(span)) => {
                distance(past, span)
                    > TEMPERATURE_MOVES.0 + DeciCelsius(self.since(TEMPERATURE_MOVES.1.0))
            }
            (None, Some(span)) => {
                let others =
                    self.neighbours().filter_map(|pack| pack.readings().temperature_span());
                others.map(|other| distance(other, span)).min() > Some(APART.0)
            }
            (past, None) => past.is_some(),
        };
        let sensor_leaps = |((_, past), (place, present)): (
            (_, Option<DeciCelsius>),
            (_, Option<DeciCelsius>),
        )| {
            let most = if place == Place::PowerStage { SENSOR_MOVES.1 } else { SENSOR_MOVES.0 };
            place != Place::Ignore
                && past.is_some_and(|past| present.is_none_or(|it| (it - past).abs() > most))
        };
        let lists =
            before.sensors().zip(after.sensors()).filter(|_| self.fields.include(Fields::SENSORS));
        span_leaps || lists.is_some_and(|(past, present)| past.zip(present).any(sensor_leaps))
    }

    /// A load can step by any amount, but the voltage moves with it. An overload is worth a second look anyway.
    fn current_leaps(&self) -> bool {
        let overloads = |way| is_overloaded(self.after, way) && !is_overloaded(self.before, way);
        let (before, after) = (self.before.readings(), self.after.readings());
        let is_unexplained = || {
            let step =
                self.current_step().filter(|step| step.abs() > self.capacity().at(CURRENT_STEP))?;
            let lift = (after.flow()?.voltage - before.flow()?.voltage) / after.cell_count()?;
            Some(lift.0 * step.0.signum() < LEAST_LIFT.scale(step.abs().0, self.capacity().0).0)
        };
        Direction::BOTH.into_iter().any(overloads) || is_unexplained() == Some(true)
    }

    fn gauge_leaps(&self) -> bool {
        let (before, after) = (self.before.readings(), self.after.readings());
        let has_other_size = before.capacity().zip(after.capacity());
        has_other_size.is_some_and(|(past, size)| (size - past).abs() > past.percent(10))
            || before
                .soc()
                .is_some_and(|past| after.soc().is_none_or(|soc| (soc - past).abs() > SOC_STEP))
    }
}

/// What it adds to the bank's discharge.
fn discharge_of(pack: &Pack) -> Option<Milliamps> {
    pack.allowance().map(|it| if pack.blocks_discharge() { Milliamps::ZERO } else { it.discharge })
}

fn is_overloaded(pack: &Pack, direction: Direction) -> bool {
    let (Some(allowance), Some(flow)) = (pack.allowance(), pack.readings().flow()) else {
        return false;
    };
    direction.along(flow.current) > allowance[direction].percent(125) + pack.capacity().at(Rate(20))
}

fn has_impossible_cells(pack: &Pack) -> bool {
    pack.readings()
        .faults()
        .any(|fault| matches!(fault, Fault::CellVoltage { .. } | Fault::CellSum { .. }))
}

/// Between the lowest of two spans, or their highest, whichever is more.
fn distance<T: Copy + Ord + std::ops::Sub<Output = T>>(one: Span<T>, other: Span<T>) -> T {
    let between = |a: T, b: T| a.max(b) - a.min(b);
    between(one.lowest, other.lowest).max(between(one.highest, other.highest))
}
