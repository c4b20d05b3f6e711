//! Daly's boards: a few values to a command, and lists that span several frames.

mod frame;
mod replies;

pub use frame::{Data, Deframer, FRAME, Frame, deframer};
pub use replies::{
    CELLS_PER_FRAME, Counts, Polarity, SENSORS_PER_FRAME, Switches, Totals, cells_in, parse_alarms,
    parse_balancing, parse_cell_span, parse_direction, parse_rated, parse_settings,
    parse_temperature_span, reply, temperatures_in,
};

use crate::units::Direction;

pub const RATED: u8 = 0x50;
/// Thresholds of the cells, the pack, the currents and the temperatures.
pub const SETTINGS: core::ops::RangeInclusive<u8> = 0x59..=0x5C;
pub const TOTALS: u8 = 0x90;
pub const CELL_SPAN: u8 = 0x91;
pub const TEMPERATURE_SPAN: u8 = 0x92;
pub const SWITCHES: u8 = 0x93;
pub const COUNTS: u8 = 0x94;
pub const CELLS: u8 = 0x95;
pub const SENSORS: u8 = 0x96;
pub const BALANCING: u8 = 0x97;
pub const ALARMS: u8 = 0x98;

/// Its first byte is 1 to release the switch, and 0 to hold it open. The reply repeats that.
pub const fn switch_command(direction: Direction) -> u8 {
    match direction {
        Direction::Charge => 0xDA,
        Direction::Discharge => 0xD9,
    }
}
