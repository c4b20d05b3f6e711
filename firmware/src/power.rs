//! On, off and asleep.

use packgate_wire::units::{Milliamps, Millis};

/// From a command to the switches' moving.
const SWITCH_DELAY: Millis = Millis(600);
/// Off for this long, the board cuts its own supply, unless its terminals have a voltage.
const LINGERS: Millis = Millis::seconds(30);
const CHARGE_WAKES: Milliamps = Milliamps(600);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    #[default]
    On,
    /// The discharge path is open; the board still answers, and can be charged.
    Off,
    Asleep,
}

/// What is on the terminals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Terminals {
    Dead,
    Live,
    /// Above the pack's over-voltage recovery value.
    High,
    Charger,
}

#[derive(Clone, Debug, Default)]
pub struct Power {
    pub state: State,
    since: Millis,
    ordered: Option<(State, Millis)>,
}

impl Power {
    pub fn order(&mut self, on: bool) {
        let state = if on { State::On } else { State::Off };
        self.ordered =
            self.ordered.filter(|ordered| ordered.0 == state).or(Some((state, SWITCH_DELAY)));
    }

    pub fn enter(&mut self, state: State) {
        *self = Self { state, ..Self::default() };
    }

    #[inline]
    pub fn step(&mut self, current: Milliamps, terminals: Terminals, elapsed: Millis) {
        self.since = self.since + elapsed;
        let lingered = self.since >= LINGERS;
        match (self.state, &mut self.ordered) {
            (_, Some((_, left))) if *left > elapsed => *left = *left - elapsed,
            (_, &mut Some((state, _))) => self.enter(state),
            (State::Off, _)
                if current > CHARGE_WAKES || lingered && terminals >= Terminals::High =>
            {
                self.enter(State::On)
            }
            (State::Off, _) if lingered && terminals == Terminals::Dead => {
                self.enter(State::Asleep)
            }
            (State::Asleep, _) if terminals == Terminals::Charger => self.enter(State::On),
            _ => {}
        }
    }
}
