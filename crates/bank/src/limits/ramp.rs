//! A limit that falls at once and rises slowly, and so cannot oscillate quickly.

use packgate_wire::units::Millis;

/// No rise until the target has stayed above for this long: the inverter has yet to show what a fall did.
const HOLD: Millis = Millis::seconds(5);
/// The longest time that one step accounts for, so that a stall does not end in a jump.
const MAX_STEP: Millis = Millis::seconds(5);

#[derive(Clone, Copy, Debug)]
pub struct Rise {
    pub per_second: i32,
    /// A gap no wider than this may be noise, and must last for `long_hold` before it is closed.
    pub dead_band: i32,
    pub long_hold: Millis,
}

#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Ramp {
    value: Option<i32>,
    /// When the target was last no higher than the value.
    met_at: Millis,
    /// The time up to which the present rise has been applied.
    rising_from: Option<Millis>,
}

impl Ramp {
    /// Moves toward `target`, and returns the new value.
    #[inline]
    pub fn follow(&mut self, target: i32, rise: Rise, now: Millis) -> i32 {
        let mut value = self.value.unwrap_or(target);
        if target <= value {
            (value, self.met_at, self.rising_from) = (target, now, None);
        } else if let Some(from) = self.rising_from {
            let step = i64::from(rise.per_second) * (now - from).min(MAX_STEP).0 as i64 / 1000;
            if step > 0 {
                (value, self.rising_from) =
                    ((i64::from(value) + step).min(target.into()) as i32, Some(now));
            }
        } else if now - self.met_at
            >= if target - value > rise.dead_band { HOLD } else { rise.long_hold }
        {
            self.rising_from = Some(now);
        }
        self.value = Some(value);
        value
    }

    pub fn is_rising(&self) -> bool {
        self.rising_from.is_some()
    }

    /// The next target is taken at once, whichever way it lies.
    pub fn release(&mut self) {
        self.value = None;
    }
}
