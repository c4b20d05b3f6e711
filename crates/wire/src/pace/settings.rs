//! The protections' thresholds in version 25, a group for each command.

use super::readings::KELVIN;
use crate::analog::{self, Setting};
use crate::binary::LayoutError;
use crate::cursor::Cursor;
use crate::pack::Parameter::*;
use crate::pack::Parameters;
use crate::word_scale::WordScale;
use crate::ydt::Info;

const MV: WordScale = WordScale::of(1);
const AMPS: WordScale = WordScale::of(1000).signed();

/// Each has a byte before it. Voltages and currents have a delay after them, in tenths of a second, which
/// is finer than the model's.
#[rustfmt::skip]
const GROUPS: &[(u8, &[Setting])] = &[
    (0xD1, &[(CellHighVoltage, MV), (CellOverVoltage, MV), (CellOverVoltageRecovery, MV)]),
    (0xD3, &[(CellLowVoltage, MV), (CellUnderVoltage, MV), (CellUnderVoltageRecovery, MV)]),
    (0xD5, &[(PackHighVoltage, MV), (PackOverVoltage, MV), (PackOverVoltageRecovery, MV)]),
    (0xD7, &[(PackLowVoltage, MV), (PackUnderVoltage, MV), (PackUnderVoltageRecovery, MV)]),
    (0xD9, &[(ChargeHighCurrent, AMPS), (ChargeOverCurrent, AMPS)]),
    (0xDB, &[(DischargeHighCurrent, AMPS), (DischargeOverCurrent, AMPS)]),
    (0xDD, &[(ChargeHighTemperature, KELVIN), (ChargeOverTemperature, KELVIN),
             (ChargeOverTemperatureRecovery, KELVIN), (DischargeHighTemperature, KELVIN),
             (DischargeOverTemperature, KELVIN), (DischargeOverTemperatureRecovery, KELVIN)]),
    (0xDF, &[(ChargeLowTemperature, KELVIN), (ChargeUnderTemperature, KELVIN),
             (ChargeUnderTemperatureRecovery, KELVIN), (DischargeLowTemperature, KELVIN),
             (DischargeUnderTemperature, KELVIN), (DischargeUnderTemperatureRecovery, KELVIN)]),
    (0xE1, &[(PowerStageHighTemperature, KELVIN), (PowerStageOverTemperature, KELVIN),
             (PowerStageOverTemperatureRecovery, KELVIN)]),
    (0xE7, &[(AmbientLowTemperature, KELVIN), (AmbientUnderTemperature, KELVIN),
             (AmbientUnderTemperatureRecovery, KELVIN), (AmbientHighTemperature, KELVIN),
             (AmbientOverTemperature, KELVIN), (AmbientOverTemperatureRecovery, KELVIN)]),
];
const LAST_WITH_DELAY: u8 = 0xDB;

/// The commands that read a group. The one before each writes it.
pub fn commands() -> impl Iterator<Item = u8> {
    GROUPS.iter().map(|group| group.0)
}

fn group(command: u8) -> Option<&'static [Setting]> {
    GROUPS.iter().find(|group| group.0 == command).map(|group| group.1)
}

pub fn parse(command: u8, info: &[u8]) -> Result<Parameters, LayoutError> {
    let (mut fields, mut parameters) = (Cursor(info), Parameters::default());
    fields.byte()?;
    let settings = group(command).ok_or(LayoutError::Unknown)?;
    analog::parse_settings(settings, &mut fields, &mut parameters)?;
    analog::ended(&fields, 2).map(|()| parameters)
}

/// `None` unless `command` reads a group, and `parameters` has all of it.
pub fn info(command: u8, parameters: &Parameters) -> Option<Info> {
    let words = analog::settings_bytes(group(command)?, parameters)?;
    let one_second = (command <= LAST_WITH_DELAY).then_some(10);
    Some([1].into_iter().chain(words).chain(one_second).collect())
}
