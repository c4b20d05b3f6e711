//! The latest that a pack has said, each part with its age, and which of it can be believed.

use packgate_wire::pack::{
    Alarm, CellFlags, Cells, Flow, Gauge, OwnLimits, Place, Reading, Sensor, Sensors, Status,
    Trips, Wear,
};
use packgate_wire::units::{DeciCelsius, Milliamps, Millis, Millivolts, Permille, Span};

use super::fault::{Fault, is_cell_voltage, is_temperature};

/// Control uses nothing older than this, even if nobody has declared the pack lost.
pub const MAX_AGE: Millis = Millis::seconds(15);
/// For the parts that are asked for in turn, between summaries.
const MAX_DETAIL_AGE: Millis = Millis::seconds(30);
/// For the parts that are asked for only now and then.
const MAX_FLAGS_AGE: Millis = Millis::minutes(10);

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Dated<T>(Option<(T, Millis)>);

impl<T> Default for Dated<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> Dated<T> {
    #[inline]
    fn put(&mut self, value: Option<T>, now: Millis) {
        if let Some(value) = value {
            self.0 = Some((value, now));
        }
    }

    #[inline]
    fn get(&self) -> Option<&T> {
        self.0.as_ref().map(|dated| &dated.0)
    }

    #[inline]
    fn at(&self) -> Option<Millis> {
        self.0.as_ref().map(|dated| dated.1)
    }

    /// True if it has just been forgotten.
    #[inline]
    fn expire(&mut self, now: Millis, max_age: Millis) -> bool {
        self.0.take_if(|dated| now - dated.1 > max_age).is_some()
    }
}

/// A value with the verdict that was passed on it when it came.
type Checked<T> = (T, Option<Fault>);

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Memory {
    flow: Dated<Flow>,
    gauge: Dated<Gauge>,
    wear: Dated<Wear>,
    cells: Dated<Checked<Cells>>,
    cell_span: Dated<Checked<Span<Millivolts>>>,
    sensors: Dated<Sensors>,
    temperature_span: Dated<Span<DeciCelsius>>,
    status: Dated<Status>,
    cell_flags: Dated<CellFlags>,
    limits: Dated<OwnLimits>,
    trips: Option<Trips>,
    /// How many cells it had when that was last certain.
    count: Option<i32>,
}

impl Memory {
    pub(super) fn record(&mut self, reading: Reading, now: Millis) {
        self.flow.put(reading.flow, now);
        self.gauge.put(reading.gauge, now);
        self.wear.put(reading.wear, now);
        self.status.put(reading.status, now);
        self.cell_flags.put(reading.cell_flags, now);
        self.limits.put(reading.limits, now);
        self.trips = reading.trips.or(self.trips);
        let voltage = self.flow().map(|flow| flow.voltage);
        if let Some(cells) = reading.cells {
            self.cell_span.put(Span::of(cells.iter().copied()).map(|span| (span, None)), now);
            let fault = Fault::in_cells(&cells, voltage);
            self.count = Some(cells.len() as i32);
            self.cells.put(Some((cells, fault)), now);
        }
        if let (Some(span), Some(voltage)) = (reading.cell_span, voltage) {
            let fewest = count_at(voltage, span.highest);
            if self.cells.get().is_none() && fewest == count_at(voltage, span.lowest) {
                self.count = Some(fewest);
            }
            let count = self.count.unwrap_or(fewest);
            self.cell_span.put(Some((span, Fault::in_span(span, count, voltage))), now);
        }
        if let Some(sensors) = reading.sensors {
            self.temperature_span.put(Span::of(at(&sensors, Place::Cell)), now);
            self.sensors.put(Some(sensors), now);
        }
        self.temperature_span.put(reading.temperature_span, now);
    }

    /// Forgets what is too old. True if there was any.
    #[inline]
    pub(super) fn expire(&mut self, now: Millis) -> bool {
        self.flow.expire(now, MAX_AGE)
            | self.gauge.expire(now, MAX_AGE)
            | self.cell_span.expire(now, MAX_AGE)
            | self.temperature_span.expire(now, MAX_AGE)
            | self.status.expire(now, MAX_AGE)
            | self.wear.expire(now, MAX_DETAIL_AGE)
            | self.cells.expire(now, MAX_DETAIL_AGE)
            | self.sensors.expire(now, MAX_DETAIL_AGE)
            | self.limits.expire(now, MAX_DETAIL_AGE)
            | self.cell_flags.expire(now, MAX_FLAGS_AGE)
    }

    #[inline]
    pub fn flow(&self) -> Option<Flow> {
        self.flow.get().copied()
    }

    /// Absent too while the board says that its current sensor has failed.
    #[inline]
    pub fn current(&self) -> Option<Milliamps> {
        let failed =
            self.status().is_some_and(|status| status.alarms.contains(Alarm::CurrentSensorFault));
        self.flow().map(|flow| flow.current).filter(|_| !failed)
    }

    #[inline]
    pub(super) fn flow_at(&self) -> Option<Millis> {
        self.flow.at()
    }

    /// Absent too while a cell is in doubt: boards add their cells up to get it.
    pub fn voltage(&self) -> Option<Millivolts> {
        self.flow().map(|flow| flow.voltage).filter(|_| self.cell_fault().is_none())
    }

    #[inline]
    pub fn gauge(&self) -> Option<Gauge> {
        self.gauge.get().copied().filter(|&gauge| Fault::in_gauge(gauge).is_none())
    }

    #[inline]
    pub fn wear(&self) -> Wear {
        let wear = self.wear.get().copied().unwrap_or_default();
        Wear { soh: wear.soh.filter(|soh| (1..=Permille::FULL.0).contains(&soh.0)), ..wear }
    }

    #[inline]
    pub fn status(&self) -> Option<Status> {
        self.status.get().copied()
    }

    pub fn cell_flags(&self) -> Option<CellFlags> {
        self.cell_flags.get().copied()
    }

    /// What it asks of its charger and its load, if its protocol tells.
    #[inline]
    pub fn limits(&self) -> OwnLimits {
        self.limits.get().copied().unwrap_or_default()
    }

    /// As they were when its parameters were last read.
    pub fn trips(&self) -> Option<Trips> {
        self.trips
    }

    /// Every cell, with `None` for an impossible one.
    pub fn cells(&self) -> Option<impl ExactSizeIterator<Item = Option<Millivolts>>> {
        Some(self.cells.get()?.0.iter().map(|&cell| is_cell_voltage(cell).then_some(cell)))
    }

    /// When every cell was last read.
    pub fn cells_at(&self) -> Option<Millis> {
        self.cells.at()
    }

    /// Every sensor in the pack's order, with `None` for an impossible temperature.
    pub fn sensors(&self) -> Option<impl ExactSizeIterator<Item = (Place, Option<DeciCelsius>)>> {
        let checked = |sensor: &Sensor| {
            (sensor.place, is_temperature(sensor.temperature).then_some(sensor.temperature))
        };
        Some(self.sensors.get()?.iter().map(checked))
    }

    /// The extreme cells, unless any cell's reading is in doubt.
    #[inline]
    pub fn cell_span(&self) -> Option<Span<Millivolts>> {
        Some(self.cell_span.get()?.0).filter(|_| self.cell_fault().is_none())
    }

    pub(super) fn cell_count(&self) -> Option<i32> {
        // In doubt the fewest, since one too many would raise the charge voltage by a whole cell's.
        self.count.or_else(|| Some(count_at(self.flow()?.voltage, self.cell_span()?.highest)))
    }

    /// Which cell has `voltage`, one end of the span. The list of cells may be seconds older than the
    /// span, so its own extreme is named only where it stood out then about as it does now.
    pub(super) fn cell_with(&self, voltage: Millivolts, highest: bool) -> Option<u8> {
        let cells = &self.cells.get()?.0;
        let (number, &then) =
            (1..).zip(cells).max_by_key(|cell| if highest { *cell.1 } else { -*cell.1 })?;
        let count = cells.len() as i32;
        let lead_then = (then - cells.iter().copied().sum::<Millivolts>() / count).abs();
        let lead_now = (voltage - self.flow()?.voltage / count).abs();
        (self.cells.at() == self.cell_span.at() || lead_now <= lead_then * 2 + Millivolts(10))
            .then_some(number)
    }

    /// The extreme cell temperatures, from the sensors that work.
    #[inline]
    pub fn temperature_span(&self) -> Option<Span<DeciCelsius>> {
        let span = *self.temperature_span.get()?;
        if !self.has_failed_cell_sensor() {
            return Span::of([span.lowest, span.highest]);
        }
        let working = [span.lowest, span.highest].into_iter().filter(|&end| is_temperature(end));
        Span::of(working.chain(self.temperatures_at(Place::Cell)))
    }

    #[inline]
    pub(super) fn has_failed_cell_sensor(&self) -> bool {
        self.temperature_span
            .get()
            .is_some_and(|span| !is_temperature(span.lowest) || !is_temperature(span.highest))
    }

    #[inline]
    pub(super) fn temperatures_at(&self, place: Place) -> impl Iterator<Item = DeciCelsius> {
        at(self.sensors.get().map_or(&[], |sensors| sensors), place)
            .filter(|&temperature| is_temperature(temperature))
    }

    #[inline]
    fn cell_fault(&self) -> Option<Fault> {
        let open_wire = self.cell_flags().map(|flags| flags.open_wire).filter(|&cells| cells != 0);
        (self.cells.get().and_then(|cells| cells.1))
            .or(self.cell_span.get().and_then(|span| span.1))
            .or(open_wire.map(|cells| Fault::OpenWire { cell: cells.trailing_zeros() as u8 + 1 }))
    }

    fn temperature_fault(&self) -> Option<Fault> {
        let listed = (1..)
            .zip(self.sensors.get().into_iter().flatten())
            .map(|(n, sensor)| (Some(n), sensor.temperature));
        let ends = self
            .temperature_span
            .get()
            .into_iter()
            .flat_map(|span| [(None, span.lowest), (None, span.highest)]);
        let (sensor, temperature) =
            listed.chain(ends).find(|reading| !is_temperature(reading.1))?;
        Some(Fault::Temperature { sensor, temperature })
    }

    /// The first fault among the cells, among the sensors and in the gauge.
    pub fn faults(&self) -> impl Iterator<Item = Fault> + use<> {
        [
            self.cell_fault(),
            self.temperature_fault(),
            self.gauge.get().copied().and_then(Fault::in_gauge),
        ]
        .into_iter()
        .flatten()
    }
}

#[inline]
fn at(sensors: &[Sensor], place: Place) -> impl Iterator<Item = DeciCelsius> {
    sensors.iter().filter(move |sensor| sensor.place == place).map(|sensor| sensor.temperature)
}

/// How many cells like `cell` make up `voltage`, to the nearest.
fn count_at(voltage: Millivolts, cell: Millivolts) -> i32 {
    (((voltage * 2).0 / cell.0.max(1) + 1) / 2).max(1)
}
