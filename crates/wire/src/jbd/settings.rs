//! Which parameters each register of the settings holds.

use Field::{Balancing, Bit, Bytes, SecondLevel, Shunt, Word};

use crate::pack::Parameter::{self, *};
use crate::pack::Parameters;
use crate::word_scale::WordScale;

/// The shunt's resistance in 0.1 mΩ, which gives the second discharge level its meaning.
pub const SHUNT: u8 = 0x2C;
/// What [`encode`] takes the shunt to be.
pub const OWN_SHUNT: u16 = 1;
/// The second discharge level as millivolts across the shunt, and its delay in milliseconds.
const LEVELS: [i32; 16] = [8, 11, 14, 17, 19, 22, 25, 28, 31, 33, 36, 39, 42, 44, 47, 50];
const DELAYS: [i32; 8] = [8, 20, 40, 80, 160, 320, 640, 1280];
const DOUBLED: u16 = 0x8000;
const BALANCES: u16 = 1 << 2;
const WHILE_CHARGING: u16 = 1 << 3;

#[derive(Clone, Copy)]
enum Field {
    Word(Parameter, WordScale),
    Bytes(Parameter, Parameter),
    Bit(Parameter, u16),
    /// Either at rest or while charging, never both.
    Balancing,
    Shunt,
    SecondLevel,
}

const ONES: WordScale = WordScale::of(1);
const TENS: WordScale = WordScale::of(10);

const FIELDS: &[(u8, Field)] = &[
    (0x10, Word(Rated, TENS)),
    (0x11, Word(CycleCapacity, TENS)),
    (0x18, Word(ChargeOverTemperature, WordScale::KELVIN)),
    (0x19, Word(ChargeOverTemperatureRecovery, WordScale::KELVIN)),
    (0x1A, Word(ChargeUnderTemperature, WordScale::KELVIN)),
    (0x1B, Word(ChargeUnderTemperatureRecovery, WordScale::KELVIN)),
    (0x1C, Word(DischargeOverTemperature, WordScale::KELVIN)),
    (0x1D, Word(DischargeOverTemperatureRecovery, WordScale::KELVIN)),
    (0x1E, Word(DischargeUnderTemperature, WordScale::KELVIN)),
    (0x1F, Word(DischargeUnderTemperatureRecovery, WordScale::KELVIN)),
    (0x20, Word(PackOverVoltage, TENS)),
    (0x21, Word(PackOverVoltageRecovery, TENS)),
    (0x22, Word(PackUnderVoltage, TENS)),
    (0x23, Word(PackUnderVoltageRecovery, TENS)),
    (0x24, Word(CellOverVoltage, ONES)),
    (0x25, Word(CellOverVoltageRecovery, ONES)),
    (0x26, Word(CellUnderVoltage, ONES)),
    (0x27, Word(CellUnderVoltageRecovery, ONES)),
    (0x28, Word(ChargeOverCurrent, TENS.signed())),
    (0x29, Word(DischargeOverCurrent, TENS.signed())),
    (0x2A, Word(BalanceStart, ONES)),
    (0x2B, Word(BalanceStartSpread, ONES)),
    (SHUNT, Shunt),
    (0x2D, Bit(ExternalSwitchEnabled, 1)),
    (0x2D, Balancing),
    (0x2F, Word(CellCount, ONES)),
    (0x38, SecondLevel),
    (0x3A, Bytes(ChargeUnderTemperatureDelay, ChargeOverTemperatureDelay)),
    (0x3B, Bytes(DischargeUnderTemperatureDelay, DischargeOverTemperatureDelay)),
    (0x3C, Bytes(PackUnderVoltageDelay, PackOverVoltageDelay)),
    (0x3D, Bytes(CellUnderVoltageDelay, CellOverVoltageDelay)),
    (0x3E, Bytes(ChargeOverCurrentDelay, ChargeOverCurrentRecovery)),
    (0x3F, Bytes(DischargeOverCurrentDelay, OverCurrentRecovery)),
];

/// The registers that [`decode`] and [`encode`] know, in order.
pub fn registers() -> impl Iterator<Item = u8> {
    FIELDS.chunk_by(|a, b| a.0 == b.0).map(|fields| fields[0].0)
}

fn fields(register: u8) -> impl Iterator<Item = Field> {
    FIELDS.iter().filter(move |field| field.0 == register).map(|field| field.1)
}

/// Sets the parameters that `word` in `register` stands for, on a board with this [`SHUNT`].
pub fn decode(register: u8, word: u16, shunt: u16, parameters: &mut Parameters) {
    for field in fields(register) {
        match field {
            Word(parameter, step) => parameters.set(parameter, step.decode(word)),
            Bytes(high, low) => {
                parameters.set(high, (word >> 8).into());
                parameters.set(low, (word & 0xFF).into());
            }
            Bit(parameter, bit) => parameters.set(parameter, (word & bit != 0).into()),
            Balancing => {
                let mode = word & (BALANCES | WHILE_CHARGING);
                parameters.set(ChargeBalanceEnabled, (mode == BALANCES | WHILE_CHARGING).into());
                parameters.set(StandbyBalanceEnabled, (mode == BALANCES).into());
            }
            SecondLevel if shunt != 0 => {
                parameters.set(TransientOverCurrent, -second_level(word) / i32::from(shunt));
                parameters.set(TransientOverCurrentDelay, DELAYS[usize::from(word >> 4 & 7)]);
            }
            SecondLevel | Shunt => {}
        }
    }
}

/// `word`, which `register` held, with those of `parameters` put in that belong there, each as nearly
/// as it can be.
pub fn encode(register: u8, word: u16, parameters: &Parameters) -> u16 {
    let put = |word: u16, mask: u16, bits: Option<u16>| {
        bits.map_or(word, |bits| word & !mask | bits & mask)
    };
    let byte = |parameter| parameters.get(parameter).map(|value| value.clamp(0, 0xFF) as u16);
    let flag = |on: bool| if on { u16::MAX } else { 0 };
    let is_on = |parameter| parameters.get(parameter).map(|value| value != 0);
    fields(register).fold(word, |word, field| match field {
        Word(parameter, step) => parameters.get(parameter).map_or(word, |value| step.encode(value)),
        Bytes(high, low) => put(put(word, 0xFF00, byte(high).map(|at| at << 8)), 0xFF, byte(low)),
        Bit(parameter, bit) => put(word, bit, is_on(parameter).map(flag)),
        Balancing => match (is_on(ChargeBalanceEnabled), is_on(StandbyBalanceEnabled)) {
            (Some(true), _) => word | BALANCES | WHILE_CHARGING,
            (_, Some(true)) => word & !WHILE_CHARGING | BALANCES,
            (None, None) => word,
            _ => word & !BALANCES,
        },
        Shunt => OWN_SHUNT,
        SecondLevel => {
            let level = parameters.get(TransientOverCurrent).and_then(|current| {
                let codes = (0..16).chain(DOUBLED..DOUBLED + 16);
                codes.min_by_key(|&code| current.abs_diff(-second_level(code)))
            });
            let delay = parameters.get(TransientOverCurrentDelay).and_then(|delay| {
                (0..8u16).min_by_key(|&code| delay.abs_diff(DELAYS[usize::from(code)]))
            });
            put(put(word, DOUBLED | 0xF, level), 0xF0, delay.map(|code| code << 4))
        }
    })
}

/// In milliamps through 0.1 mΩ.
fn second_level(word: u16) -> i32 {
    LEVELS[usize::from(word & 0xF)] * if word & DOUBLED == 0 { 10_000 } else { 20_000 }
}
