//! The calendar. No board here has a clock battery, so after a restart it goes on from the last stored time.

use packgate_wire::pack::DateTime;
use packgate_wire::units::Millis;

const FIRST_YEAR: u16 = 2020;
const DAY: u32 = 86_400;
/// Until then every fourth year is a leap year.
const LAST_YEAR: u16 = 2099;

/// Seconds since the start of [`FIRST_YEAR`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stamp(pub u32);

/// Each month from the first on: its year, its number and its days.
fn months() -> impl Iterator<Item = (u16, u8, u32)> {
    (0..u16::MAX).map(|index| {
        let (year, month) = (FIRST_YEAR + index / 12, (index % 12) as u8 + 1);
        let days = match month {
            2 => 28 + u32::from(year % 4 == 0),
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        };
        (year, month, days)
    })
}

impl Stamp {
    /// `None` unless it is a real time that the clock can hold.
    pub fn of(time: DateTime) -> Option<Self> {
        let before = months()
            .take_while(|month| (month.0, month.1) < (time.year.min(LAST_YEAR), time.month));
        let days = before.map(|month| month.2).sum::<u32>() + u32::from(time.day).checked_sub(1)?;
        let minutes = u32::from(time.hour) * 60 + u32::from(time.minute);
        let stamp = Self(days * DAY + minutes * 60 + u32::from(time.second));
        (stamp.date_time() == time).then_some(stamp)
    }

    pub fn hour(self) -> u8 {
        (self.0 % DAY / 3600) as u8
    }

    pub fn date_time(self) -> DateTime {
        let mut days = self.0 / DAY;
        let mut is_this = |length| days.checked_sub(length).map(|rest| days = rest).is_none();
        let (year, month, _) = months().find(|month| is_this(month.2)).unwrap_or_default();
        let (minute, second) = ((self.0 / 60 % 60) as u8, (self.0 % 60) as u8);
        DateTime { year, month, day: days as u8 + 1, hour: self.hour(), minute, second }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Clock {
    pub now: Stamp,
    /// Since the last restart.
    pub is_set: bool,
    millis: u32,
}

impl Clock {
    pub fn resumed(now: Stamp) -> Self {
        Self { now, ..Self::default() }
    }

    #[inline]
    pub fn step(&mut self, elapsed: Millis) {
        let millis = self.millis + elapsed.to_i32().unsigned_abs();
        (self.now.0, self.millis) = (self.now.0.saturating_add(millis / 1000), millis % 1000);
    }
}
