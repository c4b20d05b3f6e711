//! The protections that the chip runs by itself, even while the processor restarts.

use packgate_firmware::Board;
use packgate_wire::pack::Parameter;
use packgate_wire::units::{Milliamps, Millivolts, Span};

use crate::convert::Adc;

/// RSNS: the upper of the two ranges, which the tables are for.
const UPPER_RANGE: u8 = 0x80;
const SHORT_CIRCUIT_MV: [u16; 8] = [44, 67, 89, 111, 133, 155, 178, 200];
const SHORT_CIRCUIT_US: [u16; 4] = [70, 100, 200, 400];
const TRANSIENT_MV: [u16; 16] = [17, 22, 28, 33, 39, 44, 50, 56, 61, 67, 72, 78, 83, 89, 94, 100];
const TRANSIENT_MS: [u16; 8] = [8, 20, 40, 80, 160, 320, 640, 1280];
/// 4 s each, so that the firmware's own protections come first.
const VOLTAGE_DELAYS: u8 = 0b0110_0000;
const BACKSTOP_MARGIN: Millivolts = Millivolts(100);

/// Just past what the cells survive. No parameter moves it.
pub fn backstop(board: &Board) -> Span<Millivolts> {
    let Span { lowest, highest } = board.profile().chemistry.survives;
    Span { lowest: lowest - BACKSTOP_MARGIN, highest: highest + BACKSTOP_MARGIN }
}

/// The highest code that asks no more than `wanted`, or else the lowest.
fn code(table: &[u16], wanted: i32) -> u8 {
    table.iter().rposition(|&step| i32::from(step) <= wanted).unwrap_or(0) as u8
}

/// PROTECT1, PROTECT2, PROTECT3, OV_TRIP and UV_TRIP.
pub fn registers(board: &Board, adc: Adc, shunt_microohms: i32) -> [u8; 5] {
    let (profile, parameters) = (board.profile(), board.parameters());
    let millivolts = |current: Option<Milliamps>| {
        current.map_or(i32::MAX, |current| current.abs().scale(shunt_microohms, 1_000_000).0)
    };
    // The chip's watch cannot be switched off, only set as wide as it goes.
    let transient = |parameter| {
        parameters
            .get(parameter)
            .filter(|_| parameters.is_on(Parameter::TransientOverCurrentEnabled))
    };
    let short_circuit_us = profile.short_circuit_us.map_or(0, i32::from);
    // Each register holds the middle 8 of 14 bits; the top two are fixed.
    let trip = |voltage, top: i32| ((adc.counts(voltage) >> 4) - (top << 8)).clamp(0, 0xFF) as u8;
    let backstop = backstop(board);
    [
        UPPER_RANGE
            | code(&SHORT_CIRCUIT_US, short_circuit_us) << 3
            | code(&SHORT_CIRCUIT_MV, millivolts(profile.short_circuit)),
        code(&TRANSIENT_MS, transient(Parameter::TransientOverCurrentDelay).unwrap_or(i32::MAX))
            << 4
            | code(
                &TRANSIENT_MV,
                millivolts(transient(Parameter::TransientOverCurrent).map(Milliamps)),
            ),
        VOLTAGE_DELAYS,
        trip(backstop.highest, 0b10),
        trip(backstop.lowest, 0b01),
    ]
}
