//! Readings that cannot be true.

use core::fmt;

use packgate_wire::pack::Gauge;
use packgate_wire::units::{DeciCelsius, MilliampHours, Millivolts, Permille, Span};

const CELL: Span<Millivolts> = Span { lowest: Millivolts(500), highest: Millivolts(5000) };
/// An open sensor reads -50 °C.
const TEMPERATURE: Span<DeciCelsius> =
    Span { lowest: DeciCelsius(-450), highest: DeciCelsius(1300) };
/// The cells and the whole are measured by different converters, at different moments.
const SUM_TOLERANCE_PERCENT: i32 = 3;

/// Cells and sensors are counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Fault {
    CellVoltage { cell: Option<u8>, voltage: Millivolts },
    CellSum { cells: Millivolts, pack: Millivolts },
    OpenWire { cell: u8 },
    Temperature { sensor: Option<u8>, temperature: DeciCelsius },
    Gauge(Gauge),
}

impl Fault {
    pub const NAMES: [&str; 5] = [
        "impossible_cell_voltage",
        "cells_do_not_add_up",
        "open_cell_wire",
        "impossible_temperature",
        "impossible_soc",
    ];

    pub const fn name(&self) -> &'static str {
        Self::NAMES[match self {
            Self::CellVoltage { .. } => 0,
            Self::CellSum { .. } => 1,
            Self::OpenWire { .. } => 2,
            Self::Temperature { .. } => 3,
            Self::Gauge(_) => 4,
        }]
    }

    pub(super) fn in_cells(cells: &[Millivolts], pack: Option<Millivolts>) -> Option<Self> {
        if let Some((cell, &voltage)) =
            (1..).zip(cells).find(|(_, voltage)| !is_cell_voltage(**voltage))
        {
            return Some(Self::CellVoltage { cell: Some(cell), voltage });
        }
        let sum = cells.iter().copied().sum();
        Self::in_sum(Span { lowest: sum, highest: sum }, pack?)
    }

    pub(super) fn in_span(span: Span<Millivolts>, count: i32, pack: Millivolts) -> Option<Self> {
        let impossible = [span.lowest, span.highest].into_iter().find(|&end| !is_cell_voltage(end));
        if let Some(voltage) = impossible.or((span.lowest > span.highest).then_some(span.lowest)) {
            return Some(Self::CellVoltage { cell: None, voltage });
        }
        Self::in_sum(Span { lowest: span.lowest * count, highest: span.highest * count }, pack)
    }

    fn in_sum(sum: Span<Millivolts>, pack: Millivolts) -> Option<Self> {
        let cells = pack.max(sum.lowest).min(sum.highest);
        ((cells - pack).abs() > cells.percent(SUM_TOLERANCE_PERCENT))
            .then_some(Self::CellSum { cells, pack })
    }

    pub(super) fn in_gauge(gauge: Gauge) -> Option<Self> {
        // All zeros are a gauge that is not running.
        let possible = (Permille::ZERO..=Permille::FULL).contains(&gauge.soc)
            && (gauge.soc > Permille::ZERO || gauge.full > MilliampHours::ZERO);
        (!possible).then_some(Self::Gauge(gauge))
    }
}

#[inline]
pub(super) fn is_cell_voltage(voltage: Millivolts) -> bool {
    CELL.contains(voltage)
}

#[inline]
pub(super) fn is_temperature(temperature: DeciCelsius) -> bool {
    TEMPERATURE.contains(temperature)
}

/// What is wrong, and what to try.
impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const WIRES: &str = "check the cells' sense wires and their plug";
        const SENSOR: &str = "check the sensor and its plug";
        match *self {
            Self::CellVoltage { cell: Some(cell), voltage } => {
                write!(f, "cell {cell} reads {voltage}: {WIRES}")
            }
            Self::CellVoltage { cell: None, voltage } => {
                write!(f, "a cell reads {voltage}: {WIRES}")
            }
            Self::CellSum { cells, pack } => {
                write!(f, "the cells add up to {cells:.2} but the pack reads {pack:.2}: {WIRES}")
            }
            Self::OpenWire { cell } => {
                write!(f, "the board finds cell {cell} unconnected: {WIRES}")
            }
            Self::Temperature { sensor: Some(sensor), temperature } => {
                write!(f, "sensor {sensor} reads {temperature}: {SENSOR}")
            }
            Self::Temperature { sensor: None, temperature } => {
                write!(f, "a cell sensor reads {temperature}: {SENSOR}")
            }
            Self::Gauge(Gauge { soc, remaining, full }) => {
                write!(
                    f,
                    "the gauge reads {soc}, {remaining} of {full}: check the pack's capacity setting"
                )
            }
        }
    }
}
