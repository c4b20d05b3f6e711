//! Alarms and protections: when each is raised, and what ends it.

mod guards;
mod shorts;

use guards::Recovery::{Level, OverVoltage, Reversal, UnderVoltage};
use guards::{GUARDS, Guard, Side, Signal, Signals};
use packgate_wire::pack::{Alarm, Alarms, Parameter, Parameters, Trips};
use packgate_wire::units::{Milliamps, Millis};
use shorts::Shorts;

use super::power::Start;
use super::{Measurement, duration};
use crate::Profile;

/// Where a datasheet gives no delay. This rides out one bad sample.
const DEBOUNCE: Millis = Millis::seconds(1);

/// What a board that latches holds until it is restarted.
const LATCHING: [Alarm; 6] = [
    Alarm::ChargeOverCurrent,
    Alarm::DischargeOverCurrent,
    Alarm::TransientOverCurrent,
    Alarm::ShortCircuit,
    Alarm::ChargeOverTemperature,
    Alarm::DischargeOverTemperature,
];

/// What one step of the guards is given.
pub struct Moment<'a> {
    pub signals: &'a Signals,
    pub measured: &'a Measurement,
    pub parameters: &'a Parameters,
    pub profile: &'a Profile,
    pub charger: bool,
    /// If the board has just been started.
    pub start: Option<Start>,
    pub elapsed: Millis,
}

impl Moment<'_> {
    fn current(&self) -> Milliamps {
        self.measured.current
    }

    fn is_charging(&self) -> bool {
        self.current() >= self.profile.charging_from
    }

    /// The first of these times that the board has.
    fn duration(&self, parameters: impl IntoIterator<Item = Parameter>) -> Option<Millis> {
        let given = parameters.into_iter().find(|&time| self.parameters.get(time).is_some());
        given.map(|time| duration(self.parameters, time))
    }

    fn has_waited(&self, raised_for: Millis, own: Option<Parameter>) -> bool {
        let wait = self.duration(own.into_iter().chain([Parameter::OverCurrentRecovery]));
        wait.is_some_and(|wait| raised_for >= wait)
    }
}

#[derive(Clone, Debug)]
pub struct Protections {
    pub alarms: Alarms,
    pub trips: Trips,
    latched: Alarms,
    /// For each guard, in milliseconds: how long it has been past its threshold, or, once raised, waiting to end.
    timers: [u32; guards::COUNT],
    shorts: Shorts,
}

impl Default for Protections {
    fn default() -> Self {
        Self {
            alarms: Alarms::NONE,
            trips: Default::default(),
            latched: Alarms::NONE,
            timers: [0; guards::COUNT],
            shorts: Shorts::default(),
        }
    }
}

impl Protections {
    /// Returns those that it has raised.
    pub fn step(&mut self, moment: &Moment<'_>) -> Alarms {
        let before = self.alarms;
        let elapsed = moment.elapsed.to_i32().unsigned_abs();
        if moment.start.is_some() {
            self.latched = Alarms::NONE;
        }
        for (guard, timer) in GUARDS.iter().zip(&mut self.timers) {
            let raised = before.contains(guard.alarm);
            let cut_by_chip =
                moment.measured.transient && guard.alarm == Alarm::TransientOverCurrent;
            if !raised && !cut_by_chip && guard.is_past(guard.threshold, moment) != Some(true) {
                *timer = 0;
                continue;
            }
            *timer = match guard.recovery {
                UnderVoltage(level) if raised && guard.is_past(level, moment) != Some(false) => 0,
                _ => timer.saturating_add(elapsed),
            };
            let time = Millis((*timer).into());
            let stays = cut_by_chip
                || moment.parameters.is_on(guard.switch)
                    && match raised {
                        true => {
                            self.latched.contains(guard.alarm) || !guard.has_recovered(moment, time)
                        }
                        false => {
                            time >= moment.duration(guard.delay).unwrap_or(DEBOUNCE)
                                && !guard.is_overruled(moment)
                        }
                    };
            if stays != raised {
                self.alarms.set(guard.alarm, stays);
                *timer = 0;
            }
        }
        self.shorts.step(&mut self.alarms, before, self.latched, moment);

        let new = self.alarms - before;
        if !new.is_empty() {
            new.iter().for_each(|alarm| self.trips.count(alarm));
            if moment.profile.latches {
                self.latched = self.latched | new & Alarms::from_iter(LATCHING);
            }
        }
        new
    }
}

impl Guard {
    /// Absent on a board that lacks the sensor or the parameter.
    #[inline]
    fn is_past(&self, level: Parameter, moment: &Moment<'_>) -> Option<bool> {
        Some(
            self.side.is_past(moment.signals[self.signal as usize]?, moment.parameters.get(level)?),
        )
    }

    /// Current that is already curing a voltage protection keeps it from tripping.
    fn is_overruled(&self, moment: &Moment<'_>) -> bool {
        let (profile, current) = (moment.profile, moment.current());
        match (self.recovery, self.signal) {
            (OverVoltage(_), _) => {
                profile.over_voltage_relief.is_some_and(|least| -current > least)
            }
            (UnderVoltage(_), Signal::LowestCell) => {
                profile.cell_revival.is_some_and(|least| current >= least)
            }
            (UnderVoltage(_), _) => profile.pack_revival.is_some_and(|least| current >= least),
            (Level(_) | Reversal, _) => false,
        }
    }

    fn has_recovered(&self, moment: &Moment<'_>, waited: Millis) -> bool {
        let is_back = |level| self.is_past(level, moment) == Some(false);
        let has_room = || {
            let below = moment.parameters.get(Parameter::RechargeBelow);
            !moment.parameters.is_on(Parameter::RechargeWaitEnabled)
                || below.is_none()
                || moment.signals[Signal::SocPercent as usize] < below
        };
        self.is_overruled(moment)
            || match (self.recovery, self.side) {
                // Switching the watch on the difference off takes its signal away.
                (Level(_), _) if matches!(self.signal, Signal::SensorDifference) => {
                    self.is_past(self.threshold, moment) != Some(true)
                }
                (Level(level), _) => is_back(level),
                (OverVoltage(level), _) => is_back(level) && has_room(),
                (UnderVoltage(level), _) => {
                    let has_rested =
                        moment.profile.under_voltage_rest.is_some_and(|rest| waited >= rest);
                    is_back(level) && (has_rested || moment.start == Some(Start::Button))
                }
                (Reversal, _) if moment.start.is_some() => true,
                (Reversal, Side::Above) => {
                    moment.has_waited(waited, Some(Parameter::ChargeOverCurrentRecovery))
                        || -moment.current() >= moment.profile.discharging_from
                }
                (Reversal, Side::Below) => moment.has_waited(waited, None) || moment.is_charging(),
            }
    }
}
