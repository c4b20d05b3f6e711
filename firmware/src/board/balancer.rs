//! Bleeds the cells that are ahead, near the top of a charge.

use packgate_wire::pack::{Parameter, Parameters};
use packgate_wire::units::{DeciCelsius, Direction, Millis, Millivolts, Span};

use super::duration;

const AMBIENT: Span<DeciCelsius> =
    Span { lowest: DeciCelsius::whole(0), highest: DeciCelsius::whole(50) };
const TURN_MS: u32 = 1000;
const EVEN_CELLS: u32 = 0x5555_5555;

#[derive(Clone, Debug, Default)]
pub struct Balancer {
    /// Bit `n` stands for the cell at index `n`.
    ahead: u32,
    standby_time: Millis,
    /// Into the present pair of turns.
    phase_ms: u32,
}

impl Balancer {
    pub fn is_at_work(&self) -> bool {
        self.ahead != 0
    }

    pub fn bleeding(&self, in_turn: bool) -> u32 {
        match (in_turn, self.phase_ms < TURN_MS) {
            (false, _) => self.ahead,
            (true, true) => self.ahead & EVEN_CELLS,
            (true, false) => self.ahead & !EVEN_CELLS,
        }
    }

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
            self.ahead = 0;
            return;
        };
        // However seldom it is stepped, each turn comes.
        self.phase_ms = (self.phase_ms + elapsed.0.min(TURN_MS.into()) as u32) % (2 * TURN_MS);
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
            let stop = parameters.get(Parameter::BalanceStopSpread);
            let lead = stop
                .filter(|_| self.ahead >> index & 1 == 1)
                .map_or(millivolts(Parameter::BalanceStartSpread), Millivolts);
            allowed && cell > start && cell - span.lowest > lead
        };
        self.ahead =
            cells.iter().enumerate().filter(bleeds).fold(0, |bits, (index, _)| bits | 1 << index);
    }
}
