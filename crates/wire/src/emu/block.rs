//! The parameter block of commands 47 and A1.
//!
//! The order is that of the field list in the maker's PC tool. Every bit has a name and every scale is
//! whole, so a block that is decoded and encoded again is the same block.

use Scale::{Kelvin, Plain, SignedTens, Tens};

use super::scale::Scale;
use super::{DecodeError, finish, padded, put_words};
use crate::cursor::Cursor;
use crate::pack::Parameter::{self, *};
use crate::pack::Parameters;
use crate::ydt::Info;

const WORDS: [(Parameter, Scale); 60] = [
    (CellHighVoltage, Plain),
    (CellHighVoltageRecovery, Plain),
    (CellLowVoltage, Plain),
    (CellLowVoltageRecovery, Plain),
    (CellOverVoltage, Plain),
    (CellOverVoltageRecovery, Plain),
    (CellUnderVoltage, Plain),
    (CellUnderVoltageRecovery, Plain),
    (BalanceStart, Plain),
    (TooLowToCharge, Plain),
    (PackHighVoltage, Tens),
    (PackHighVoltageRecovery, Tens),
    (PackLowVoltage, Tens),
    (PackLowVoltageRecovery, Tens),
    (PackOverVoltage, Tens),
    (PackOverVoltageRecovery, Tens),
    (PackUnderVoltage, Tens),
    (PackUnderVoltageRecovery, Tens),
    (ChargerOverVoltage, Tens),
    (ChargerOverVoltageRecovery, Tens),
    (ChargeHighTemperature, Kelvin),
    (ChargeHighTemperatureRecovery, Kelvin),
    (ChargeLowTemperature, Kelvin),
    (ChargeLowTemperatureRecovery, Kelvin),
    (ChargeOverTemperature, Kelvin),
    (ChargeOverTemperatureRecovery, Kelvin),
    (ChargeUnderTemperature, Kelvin),
    (ChargeUnderTemperatureRecovery, Kelvin),
    (DischargeHighTemperature, Kelvin),
    (DischargeHighTemperatureRecovery, Kelvin),
    (DischargeLowTemperature, Kelvin),
    (DischargeLowTemperatureRecovery, Kelvin),
    (DischargeOverTemperature, Kelvin),
    (DischargeOverTemperatureRecovery, Kelvin),
    (DischargeUnderTemperature, Kelvin),
    (DischargeUnderTemperatureRecovery, Kelvin),
    (HeaterOn, Kelvin),
    (HeaterOff, Kelvin),
    (AmbientHighTemperature, Kelvin),
    (AmbientHighTemperatureRecovery, Kelvin),
    (AmbientLowTemperature, Kelvin),
    (AmbientLowTemperatureRecovery, Kelvin),
    (AmbientOverTemperature, Kelvin),
    (AmbientOverTemperatureRecovery, Kelvin),
    (AmbientUnderTemperature, Kelvin),
    (AmbientUnderTemperatureRecovery, Kelvin),
    (PowerStageHighTemperature, Kelvin),
    (PowerStageHighTemperatureRecovery, Kelvin),
    (PowerStageOverTemperature, Kelvin),
    (PowerStageOverTemperatureRecovery, Kelvin),
    (ChargeHighCurrent, SignedTens),
    (ChargeHighCurrentRecovery, SignedTens),
    (DischargeHighCurrent, SignedTens),
    (DischargeHighCurrentRecovery, SignedTens),
    (ChargeOverCurrent, SignedTens),
    (DischargeOverCurrent, SignedTens),
    (TransientOverCurrent, SignedTens),
    (Precharge, Plain),
    (Rated, Tens),
    (Remaining, Tens),
];

const BYTES: [(Parameter, Scale); 27] = [
    (CellSpread, Tens),
    (CellSpreadRecovery, Tens),
    (BalanceStartSpread, Plain),
    (BalanceStopSpread, Plain),
    (StandbyBalance, Plain),
    (CellCount, Plain),
    (ChargeOverCurrentDelay, Plain),
    (DischargeOverCurrentDelay, Plain),
    (TransientOverCurrentDelay, Plain),
    (OverCurrentRecovery, Plain),
    (LockoutCount, Plain),
    (LimiterDelay, Plain),
    (ActivationDuration, Plain),
    (ActivationInterval, Plain),
    (ActivationCount, Plain),
    (WorkRecordInterval, Plain),
    (StandbyRecordInterval, Plain),
    (StandbyShutdown, Plain),
    (LowCapacity, Plain),
    (CapacityExhausted, Plain),
    (RechargeBelow, Plain),
    (CycleDischarge, Plain),
    (ConnectionFault, Plain),
    (FirstCompensatedCell, Plain),
    (FirstCompensation, Plain),
    (SecondCompensatedCell, Plain),
    (SecondCompensation, Plain),
];

/// packgate's firmware goes on with these. A block has all of them or none.
const OWN_BYTES: [(Parameter, Scale); 5] = [
    (TemperatureSpread, Plain),
    (RecordFromHour, Plain),
    (RecordUntilHour, Plain),
    (MasterInverter, Plain),
    (MasterInSeries, Plain),
];

/// Eight to a byte, from the low bit.
const SWITCHES: [Parameter; 64] = [
    VoltageSensorFaultEnabled,
    TemperatureSensorFaultEnabled,
    CurrentSensorFaultEnabled,
    ButtonFaultEnabled,
    CellSpreadEnabled,
    ChargeSwitchFaultEnabled,
    DischargeSwitchFaultEnabled,
    LimiterFaultEnabled,
    CellHighVoltageEnabled,
    CellOverVoltageEnabled,
    CellLowVoltageEnabled,
    CellUnderVoltageEnabled,
    PackHighVoltageEnabled,
    PackOverVoltageEnabled,
    PackLowVoltageEnabled,
    PackUnderVoltageEnabled,
    ChargeHighTemperatureEnabled,
    ChargeOverTemperatureEnabled,
    ChargeLowTemperatureEnabled,
    ChargeUnderTemperatureEnabled,
    DischargeHighTemperatureEnabled,
    DischargeOverTemperatureEnabled,
    DischargeLowTemperatureEnabled,
    DischargeUnderTemperatureEnabled,
    AmbientHighTemperatureEnabled,
    AmbientOverTemperatureEnabled,
    AmbientLowTemperatureEnabled,
    AmbientUnderTemperatureEnabled,
    PowerStageOverTemperatureEnabled,
    PowerStageHighTemperatureEnabled,
    HeaterEnabled,
    SevereFaultEnabled,
    ChargeHighCurrentEnabled,
    ChargeOverCurrentEnabled,
    DischargeHighCurrentEnabled,
    DischargeOverCurrentEnabled,
    TransientOverCurrentEnabled,
    ShortCircuitEnabled,
    TransientLockoutEnabled,
    ShortCircuitLockoutEnabled,
    ChargerOverVoltageEnabled,
    RechargeWaitEnabled,
    LowCapacityEnabled,
    CapacityExhaustedEnabled,
    TooLowToChargeEnabled,
    ReversedPolarityEnabled,
    OutputFaultEnabled,
    PrechargeEnabled,
    ChargeBalanceEnabled,
    StandbyBalanceEnabled,
    BalanceTimeoutEnabled,
    BalanceTemperatureLimitEnabled,
    AutomaticActivationEnabled,
    ManualActivationEnabled,
    ActiveLimiterEnabled,
    PassiveLimiterEnabled,
    ExternalSwitchEnabled,
    StandbyShutdownEnabled,
    HistoryEnabled,
    DisplayEnabled,
    BluetoothEnabled,
    AutomaticAddressingEnabled,
    ExternalPollingEnabled,
    FullRateChargeEnabled,
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    /// The address on most firmware, 1 on some.
    pub lead: u8,
    pub parameters: Parameters,
    pub name: [u8; 10],
}

fn byte_fields(own: bool) -> impl Iterator<Item = &'static (Parameter, Scale)> + Clone {
    BYTES.iter().chain(&OWN_BYTES[..if own { OWN_BYTES.len() } else { 0 }])
}

impl Block {
    /// The parameters that the makers' firmware lacks.
    pub fn own_parameters() -> impl Iterator<Item = Parameter> {
        OWN_BYTES.iter().map(|field| field.0)
    }

    pub fn new(address: u8, parameters: Parameters, name: &str) -> Self {
        Self { lead: address, parameters, name: padded(name) }
    }

    pub fn parse(info: &[u8]) -> Result<Self, DecodeError> {
        let mut parameters = Parameters::default();
        Self::read_into(info, &mut parameters).map(|(lead, name)| Self { lead, parameters, name })
    }

    /// Sets those of `parameters` that the block has, and returns its lead and its name.
    pub fn read_into(
        info: &[u8],
        parameters: &mut Parameters,
    ) -> Result<(u8, [u8; 10]), DecodeError> {
        let mut fields = Cursor(info);
        let lead = fields.byte()?;
        let words = fields.counted_words()?;
        let bytes = fields.counted_bytes()?;
        let switches = fields.counted_bytes()?;
        let name = fields.array()?;
        finish(fields)?;
        // With another count of words the order is unknown, and a misread limit is worse than none.
        if words.len() != WORDS.len() {
            return Err(DecodeError::Layout);
        }
        let named = byte_fields(bytes.len() == BYTES.len() + OWN_BYTES.len());
        for (&(parameter, scale), word) in WORDS.iter().zip(words) {
            parameters.set(parameter, scale.decode(word));
        }
        for (&(parameter, scale), &byte) in named.zip(bytes) {
            parameters.set(parameter, scale.decode(byte.into()));
        }
        for (index, &switch) in SWITCHES.iter().enumerate().take(8 * switches.len()) {
            parameters.set(switch, (switches[index / 8] >> (index % 8) & 1).into());
        }
        Ok((lead, name))
    }

    pub fn to_info(&self) -> Info {
        let value = |parameter| self.parameters.get(parameter).unwrap_or(0);
        let raw = |&(parameter, scale): &(Parameter, Scale)| scale.encode(value(parameter));
        let mut info = Info::from_array([self.lead, WORDS.len() as u8]);
        put_words(&mut info, WORDS.iter().map(raw));
        let bytes = byte_fields(self.parameters.get(OWN_BYTES[0].0).is_some());
        info.extend([bytes.clone().count() as u8]);
        info.extend(bytes.map(|field| u8::try_from(raw(field)).unwrap_or(u8::MAX)));
        info.extend([SWITCHES.len() as u8 / 8]);
        info.extend(SWITCHES.chunks(8).map(|switches| {
            switches.iter().rev().fold(0, |byte, &switch| byte << 1 | u8::from(value(switch) != 0))
        }));
        info.extend(self.name);
        info
    }
}
