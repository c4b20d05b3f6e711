//! Quantities as integers. Current is positive into the battery. Arithmetic saturates.
//!
//! That takes a Cortex-M0 many instructions, so there the larger operations are never inlined.

use core::fmt;
use core::iter::Sum;
use core::ops::{Add, Div, Mul, Neg, Sub};

/// Narrows to `i32`, stopping at its ends.
pub const fn saturate(value: i64) -> i32 {
    if value > i32::MAX as i64 {
        i32::MAX
    } else if value < -(i32::MAX as i64) {
        -i32::MAX
    } else {
        value as i32
    }
}

macro_rules! quantity {
    ($(#[$doc:meta])* $name:ident, $per_unit:literal per $symbol:literal, $decimals:literal decimals) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        pub struct $name(pub i32);

        impl $name {
            pub const ZERO: Self = Self(0);

            #[doc = concat!("From whole ", $symbol, ".")]
            pub const fn whole(units: i32) -> Self {
                Self(units.saturating_mul($per_unit))
            }

            #[doc = concat!("From ", $symbol, ", to the nearest step.")]
            #[inline]
            pub fn from_f64(units: f64) -> Self {
                let steps = units * f64::from($per_unit);
                Self(if steps < 0.0 { steps - 0.5 } else { steps + 0.5 } as i32)
            }

            #[doc = concat!("In ", $symbol, ".")]
            #[inline]
            pub fn to_f64(self) -> f64 {
                f64::from(self.0) / f64::from($per_unit)
            }

            #[inline]
            pub const fn abs(self) -> Self {
                Self(self.0.saturating_abs())
            }

            /// `self × numerator / denominator`, or zero where the denominator is.
            #[cfg_attr(not(target_os = "none"), inline)]
#[cfg_attr(target_os = "none", inline(never))]
            pub const fn scale(self, numerator: i32, denominator: i32) -> Self {
                if denominator == 0 {
                    return Self::ZERO;
                }
                Self(saturate(self.0 as i64 * numerator as i64 / denominator as i64))
            }

            #[inline]
            pub const fn percent(self, percent: i32) -> Self {
                self.scale(percent, 100)
            }
        }

        impl Add for $name {
            type Output = Self;
            #[inline]
            fn add(self, other: Self) -> Self {
                Self(self.0.saturating_add(other.0))
            }
        }

        impl Sub for $name {
            type Output = Self;
            #[inline]
            fn sub(self, other: Self) -> Self {
                Self(self.0.saturating_sub(other.0))
            }
        }

        impl Neg for $name {
            type Output = Self;
            #[inline]
            fn neg(self) -> Self {
                Self(self.0.saturating_neg())
            }
        }

        impl Mul<i32> for $name {
            type Output = Self;
            #[cfg_attr(not(target_os = "none"), inline)]
#[cfg_attr(target_os = "none", inline(never))]
            fn mul(self, factor: i32) -> Self {
                Self(self.0.saturating_mul(factor))
            }
        }

        impl Div<i32> for $name {
            type Output = Self;
            #[cfg_attr(not(target_os = "none"), inline)]
#[cfg_attr(target_os = "none", inline(never))]
            fn div(self, parts: i32) -> Self {
                Self(self.0.checked_div(parts).unwrap_or(0))
            }
        }

        impl Sum for $name {
            fn sum<I: Iterator<Item = Self>>(values: I) -> Self {
                values.fold(Self::ZERO, Add::add)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{:.*} {}", f.precision().unwrap_or($decimals), self.to_f64(), $symbol)
            }
        }
    };
}

quantity!(Millivolts, 1000 per "V", 3 decimals);
quantity!(Milliamps, 1000 per "A", 1 decimals);
quantity!(MilliampHours, 1000 per "Ah", 1 decimals);
quantity!(WattHours, 1000 per "kWh", 1 decimals);
quantity!(DeciCelsius, 10 per "°C", 1 decimals);
quantity!(
    /// A state of charge or of health.
    Permille, 10 per "%", 1 decimals
);
quantity!(
    /// A current as thousandths of the capacity per hour.
    Rate, 1000 per "C", 2 decimals
);

impl Permille {
    pub const FULL: Self = Self(1000);
}

impl MilliampHours {
    /// The current that is `rate` for this capacity.
    #[inline]
    pub const fn at(self, rate: Rate) -> Milliamps {
        Milliamps(self.scale(rate.0, 1000).0)
    }

    /// How much of `full` this is, to the nearest step.
    #[inline]
    pub const fn of(self, full: Self) -> Permille {
        Permille((self.scale(2000, full.0).0.saturating_add(1)) / 2)
    }
}

/// A span of time, or a moment on a monotonic clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Millis(pub u64);

impl Millis {
    pub const ZERO: Self = Self(0);

    pub const fn seconds(seconds: u64) -> Self {
        Self(seconds.saturating_mul(1000))
    }

    pub const fn minutes(minutes: u64) -> Self {
        Self::seconds(minutes.saturating_mul(60))
    }

    pub const fn hours(hours: u64) -> Self {
        Self::minutes(hours.saturating_mul(60))
    }

    pub const fn days(days: u64) -> Self {
        Self::hours(days.saturating_mul(24))
    }

    /// In seconds.
    #[inline]
    pub fn to_f64(self) -> f64 {
        self.0 as f64 / 1000.0
    }

    /// As a factor for `scale`.
    #[cfg_attr(not(target_os = "none"), inline)]
    #[cfg_attr(target_os = "none", inline(never))]
    pub const fn to_i32(self) -> i32 {
        if self.0 > i32::MAX as u64 { i32::MAX } else { self.0 as i32 }
    }
}

impl Add for Millis {
    type Output = Self;
    #[cfg_attr(not(target_os = "none"), inline)]
    #[cfg_attr(target_os = "none", inline(never))]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Millis {
    type Output = Self;
    #[cfg_attr(not(target_os = "none"), inline)]
    #[cfg_attr(target_os = "none", inline(never))]
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

/// The lowest and the highest of some values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Span<T> {
    pub lowest: T,
    pub highest: T,
}

impl<T: Copy + Ord> Span<T> {
    pub fn of(values: impl IntoIterator<Item = T>) -> Option<Self> {
        values.into_iter().map(|value| Self { lowest: value, highest: value }).reduce(|a, b| Self {
            lowest: a.lowest.min(b.lowest),
            highest: a.highest.max(b.highest),
        })
    }

    pub fn contains(&self, value: T) -> bool {
        self.lowest <= value && value <= self.highest
    }
}

/// Which way a current flows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Direction {
    Charge,
    Discharge,
}

impl Direction {
    pub const BOTH: [Self; 2] = [Self::Charge, Self::Discharge];

    /// From a flag for each; `None` if both or neither are set.
    pub const fn flagged(charging: bool, discharging: bool) -> Option<Self> {
        match (charging, discharging) {
            (true, false) => Some(Self::Charge),
            (false, true) => Some(Self::Discharge),
            _ => None,
        }
    }

    /// `current` as seen in this direction: positive if it flows this way.
    #[inline]
    pub fn along(self, current: Milliamps) -> Milliamps {
        match self {
            Self::Charge => current,
            Self::Discharge => -current,
        }
    }
}

/// One value for each direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Both<T> {
    pub charge: T,
    pub discharge: T,
}

impl<T> Both<T> {
    #[inline]
    pub fn from_fn(mut value: impl FnMut(Direction) -> T) -> Self {
        Self { charge: value(Direction::Charge), discharge: value(Direction::Discharge) }
    }
}

impl<T> core::ops::Index<Direction> for Both<T> {
    type Output = T;
    #[inline]
    fn index(&self, direction: Direction) -> &T {
        match direction {
            Direction::Charge => &self.charge,
            Direction::Discharge => &self.discharge,
        }
    }
}

impl<T> core::ops::IndexMut<Direction> for Both<T> {
    #[inline]
    fn index_mut(&mut self, direction: Direction) -> &mut T {
        match direction {
            Direction::Charge => &mut self.charge,
            Direction::Discharge => &mut self.discharge,
        }
    }
}

/// The value at `x` of the line through `points`, which are sorted by `x`; level beyond its ends.
#[cfg_attr(not(target_os = "none"), inline)]
#[cfg_attr(target_os = "none", inline(never))]
pub fn interpolate(points: &[(i32, i32)], x: i32) -> i32 {
    let after = points.iter().position(|point| point.0 > x).unwrap_or(points.len());
    match (points[..after].last(), points.get(after)) {
        (Some(&(x0, y0)), Some(&(x1, y1))) => {
            let [x, x0, x1, y0, y1] = [x, x0, x1, y0, y1].map(i64::from);
            saturate(y0 + (y1 - y0).saturating_mul(x - x0) / (x1 - x0))
        }
        (Some(end), None) | (None, Some(end)) => end.1,
        (None, None) => 0,
    }
}
