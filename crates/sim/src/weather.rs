//! Sun, load and temperature over days, from a seed. They do not depend on what the battery does.

use std::f64::consts::{PI, TAU};

use fastrand::Rng;
use packgate_wire::units::Millis;

use crate::Conditions;

#[derive(Clone, Debug)]
pub struct Weather {
    pub peak_sun_watts: f64,
    pub base_load_watts: f64,
    /// The most that the house ever draws.
    pub peak_load_watts: f64,
    pub mean_celsius: f64,
    /// From the mean to the afternoon's peak.
    pub daily_swing: f64,
    random: Rng,
    clearness: Spell,
    cloud: Spell,
    appliance: Spell,
}

/// A value that holds until a time.
#[derive(Clone, Copy, Debug, Default)]
struct Spell {
    value: f64,
    until: Millis,
}

impl Spell {
    fn at(&mut self, now: Millis, next: impl FnOnce() -> (f64, Millis)) -> f64 {
        if now >= self.until {
            let (value, length) = next();
            *self = Self { value, until: now + length };
        }
        self.value
    }
}

impl Weather {
    /// A mild place whose sun and load suit a bank with this power at 1 C.
    pub fn new(seed: u64, watts_at_1c: f64) -> Self {
        Self {
            peak_sun_watts: 0.4 * watts_at_1c,
            base_load_watts: 0.03 * watts_at_1c,
            peak_load_watts: 0.5 * watts_at_1c,
            mean_celsius: 20.0,
            daily_swing: 4.0,
            random: Rng::with_seed(seed),
            clearness: Spell::default(),
            cloud: Spell::default(),
            appliance: Spell::default(),
        }
    }

    /// `now` counts from a midnight, and must not go back.
    pub fn at(&mut self, now: Millis) -> Conditions {
        let random = &mut self.random;
        let hour = now.to_f64() / 3600.0 % 24.0;
        let clearness =
            self.clearness.at(now, || (0.15 + 0.85 * random.f64().sqrt(), Millis::days(1)));
        let cloud = self.cloud.at(now, || {
            let shade = if random.f64() < clearness { 1.0 } else { 0.1 + 0.3 * random.f64() };
            (shade, Millis::seconds(random.u64(60..1800)))
        });
        let awake = (6.0..23.0).contains(&hour);
        let appliance =
            self.appliance.at(now, || match random.f64() < if awake { 0.45 } else { 0.1 } {
                true => (random.f64().powi(2), Millis::seconds(random.u64(30..900))),
                false => (0.0, Millis::seconds(random.u64(300..2400))),
            });
        Conditions {
            sun_watts: self.peak_sun_watts * cloud * ((hour - 6.0) / 12.0 * PI).sin().max(0.0),
            load_watts: self.base_load_watts
                + appliance * (self.peak_load_watts - self.base_load_watts),
            celsius: self.mean_celsius + self.daily_swing * ((hour - 9.0) / 24.0 * TAU).sin(),
        }
    }
}
