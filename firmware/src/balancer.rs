//! Bleeds the cells that are ahead, near the top of a charge.

use packgate_wire::pack::{Parameter, Parameters};
use packgate_wire::units::{DeciCelsius, Direction, Millis, Millivolts, Span};

use crate::protection::duration;

const AMBIENT: Span<DeciCelsius> =
    Span { lowest: DeciCelsius::whole(0), highest: DeciCelsius::whole(50) };

#[derive(Clone, Debug, Default)]
pub struct Balancer {
    /// Bit `n` stands for the cell at index `n`.
    pub bleeding: u32,
    standby_time: Millis,
}

impl Balancer {
    /// `mode` is absent in standby.
    pub fn step(
        &mut self,
        cells: &[Millivolts],
        mode: Option<Direction>,
        ambient: Option<DeciCelsius>,
        parameters: &Parameters,
        elapsed: Millis,
    ) {
        let millivolts = |parameter| Millivolts(parameters.get(parameter).unwrap_or(i32::MAX));
        let start = millivolts(Parameter::BalanceStart);
        self.standby_time = if mode.is_none() { self.standby_time + elapsed } else { Millis::ZERO };
        let Some(span) = Span::of(cells.iter().copied()).filter(|span| span.highest > start) else {
            self.bleeding = 0;
            return;
        };
        let timed_out = parameters.is_on(Parameter::BalanceTimeoutEnabled)
            && self.standby_time >= duration(parameters, Parameter::StandbyBalance);
        let too_extreme = parameters.is_on(Parameter::BalanceTemperatureLimitEnabled)
            && ambient.is_some_and(|ambient| !AMBIENT.contains(ambient));
        let allowed = !too_extreme
            && match mode {
                Some(Direction::Charge) => parameters.is_on(Parameter::ChargeBalanceEnabled),
                Some(Direction::Discharge) => false,
                None => parameters.is_on(Parameter::StandbyBalanceEnabled) && !timed_out,
            };
        let bleeds = |&(index, &cell): &(usize, &Millivolts)| {
            let lead = if self.bleeding >> index & 1 == 1 {
                Parameter::BalanceStopSpread
            } else {
                Parameter::BalanceStartSpread
            };
            allowed && cell > start && cell - span.lowest > millivolts(lead)
        };
        self.bleeding =
            cells.iter().enumerate().filter(bleeds).fold(0, |bits, (index, _)| bits | 1 << index);
    }
}
