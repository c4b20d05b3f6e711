//! What the lamps show.

use packgate_wire::pack::{Alarm, Severity};
use packgate_wire::units::{Direction, Millis};

use self::Pattern::{Flash1, Flash2, Flash3, Off, On};
use super::power::State;
use super::{Board, under_voltages};

/// At the start the lamps run in turn for this long, each for a step.
const GREETING: Millis = Millis(1500);
const STEP_MS: u32 = 250;

/// Which lamps a board has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lamps {
    None,
    WithAlarm,
    /// With no ALARM lamp, RUN shows a charging alarm, and the gauge stays lit in standby.
    WithoutAlarm,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Lit {
    pub run: bool,
    pub alarm: bool,
    /// From the lowest quarter up.
    pub gauge: [bool; 4],
}

#[derive(Clone, Copy)]
enum Pattern {
    Off,
    On,
    Flash1,
    Flash2,
    Flash3,
}

impl Pattern {
    fn is_lit(self, time_ms: u32) -> bool {
        match self {
            Off => false,
            On => true,
            Flash1 => time_ms % 4000 < 250,
            Flash2 => time_ms % 1000 < 500,
            Flash3 => time_ms % 2000 < 500,
        }
    }
}

impl Board {
    pub fn lamps(&self) -> Lit {
        let (has_alarm, time_ms) =
            (self.profile.lamps == Lamps::WithAlarm, self.power.since.0 as u32);
        if self.profile.lamps == Lamps::None || self.power.state != State::On || self.is_dozing() {
            return Lit::default();
        }
        if self.power.since < GREETING || self.power.is_about_to_stop() {
            let is_turn = |lamp| time_ms / STEP_MS % 6 == lamp;
            return Lit {
                run: is_turn(0),
                alarm: is_turn(1) && has_alarm,
                gauge: [2, 3, 4, 5].map(is_turn),
            };
        }
        let (run, alarm, shows_gauge) = self.patterns(has_alarm);
        let quarters = if shows_gauge { (self.counter.gauge().soc.0 + 249) / 250 } else { 0 };
        let top = if self.mode == Some(Direction::Charge) { Flash2 } else { On };
        Lit {
            run: run.is_lit(time_ms),
            alarm: has_alarm && alarm.is_lit(time_ms),
            gauge: [1, 2, 3, 4]
                .map(|lamp| lamp < quarters || lamp == quarters && top.is_lit(time_ms)),
        }
    }

    /// RUN, ALARM, and whether the gauge is shown. A trip has stopped its current, so trips go by direction
    /// and not by mode.
    fn patterns(&self, has_alarm: bool) -> (Pattern, Pattern, bool) {
        let alarms = self.alarms();
        let is_full =
            alarms.contains(Alarm::CellOverVoltage) || alarms.contains(Alarm::PackOverVoltage);
        let warns = alarms.iter().any(|alarm| alarm.severity() == Severity::Warning);
        let stops = |direction| alarms.stopping(direction).is_some();
        match self.mode {
            _ if !(alarms & under_voltages()).is_empty() => (Off, Off, false),
            Some(Direction::Charge)
                if alarms.contains(Alarm::ChargeHighCurrent) && !stops(Direction::Charge) =>
            {
                (if has_alarm { On } else { Flash3 }, Flash2, true)
            }
            Some(Direction::Charge) if !stops(Direction::Charge) => (On, Off, true),
            _ if stops(Direction::Discharge) && !alarms.contains(Alarm::ChargerPresent) => {
                (Off, On, false)
            }
            Some(Direction::Discharge) => (Flash3, if warns { Flash3 } else { Off }, true),
            _ if is_full => (Flash1, Off, false),
            _ if stops(Direction::Charge) => (Flash1, Flash1, false),
            _ => (Flash1, Off, !has_alarm),
        }
    }
}
