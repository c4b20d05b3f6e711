//! A limit that falls at once and rises slowly, and so cannot oscillate quickly.

use packgate_wire::units::Millis;

/// After a fall, no rise for this long: the inverter has yet to show what the fall did.
const HOLD: Millis = Millis::seconds(5);
/// A gap within the dead band is closed only after this long without a fall.
const LONG_HOLD: Millis = Millis::seconds(60);
/// The longest time that one step accounts for, so that a stall does not end in a jump.
const MAX_STEP: Millis = Millis::seconds(5);

#[derive(Clone, Copy, Debug, Default)]
pub struct Ramp {
    value: Option<i32>,
    fell_at: Millis,
    /// The time up to which the present rise has been applied.
    rising_from: Option<Millis>,
}

impl Ramp {
    /// Moves toward `target` by at most `per_second` when rising, and returns the new value.
    #[inline]
    pub fn follow(&mut self, target: i32, dead_band: i32, per_second: i32, now: Millis) -> i32 {
        let mut value = self.value.unwrap_or(target);
        let waited = now - self.fell_at;
        if target <= value {
            if target < value {
                self.fell_at = now;
            }
            (value, self.rising_from) = (target, None);
        } else if let Some(from) = self.rising_from {
            let step = i64::from(per_second) * (now - from).min(MAX_STEP).0 as i64 / 1000;
            if step > 0 {
                (value, self.rising_from) =
                    ((i64::from(value) + step).min(target.into()) as i32, Some(now));
            }
        } else if waited >= if target - value > dead_band { HOLD } else { LONG_HOLD } {
            self.rising_from = Some(now);
        }
        self.value = Some(value);
        value
    }

    /// The next target is taken at once, whichever way it lies.
    pub fn release(&mut self) {
        self.value = None;
    }
}
