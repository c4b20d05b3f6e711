//! When to send which frame to one inverter.

use std::collections::VecDeque;

use packgate_wire::inverter::{Battery, CanFrame, Dialect, Limits};
use packgate_wire::units::{Both, Direction, Milliamps, Millis, Millivolts, Permille};

use crate::Escalation;

const PERIOD: Millis = Millis::seconds(1);
/// Some inverters lose frames that come back to back.
const BETWEEN_FRAMES: Millis = Millis(3);
/// Control decides several times a second. If it hangs the frames stop, so that the inverter falls back
/// on its own rules instead of obeying old limits.
const MAX_AGE: Millis = Millis(1500);
/// An offset is a correction; more than this would be another limit.
const MAX_OFFSET_PERCENT: i32 = 2;

/// How one inverter is spoken to.
#[derive(Clone, Debug)]
pub struct Voice {
    pub dialect: &'static Dialect,
    pub maker: String,
    /// How much higher than the truth the inverter reads the voltage.
    pub voltage_offset: Millivolts,
    /// Its part of the bank's current limits, where several inverters share them.
    pub share: Permille,
}

impl PartialEq for Voice {
    fn eq(&self, other: &Self) -> bool {
        let Self { dialect, maker, voltage_offset, share } = self;
        (dialect.name, maker, voltage_offset, share)
            == (other.dialect.name, &other.maker, &other.voltage_offset, &other.share)
    }
}

impl Voice {
    pub fn new(dialect: &'static Dialect) -> Self {
        Self {
            dialect,
            maker: dialect.default_maker.into(),
            voltage_offset: Millivolts::ZERO,
            share: Permille::FULL,
        }
    }

    /// The bank as this inverter is to hear it; `None` if `latest` is too old to be passed on.
    pub(crate) fn tell(
        &self,
        latest: Option<&(Battery, Millis)>,
        escalation: &mut Escalation,
        now: Millis,
    ) -> Option<Battery> {
        let mut battery = latest.filter(|latest| now - latest.1 <= MAX_AGE)?.0.clone();
        escalation.apply(self.dialect, &mut battery, now);
        Some(Battery { limits: self.limits(battery.limits), ..battery })
    }

    /// This inverter's part of the bank's limits.
    pub fn limits(&self, Limits { charge_voltage, discharge_voltage, current }: Limits) -> Limits {
        let shifted = |limit: Millivolts| {
            let most = limit.percent(MAX_OFFSET_PERCENT).abs();
            limit + self.voltage_offset.clamp(-most, most)
        };
        Limits {
            charge_voltage: shifted(charge_voltage),
            discharge_voltage: shifted(discharge_voltage),
            current: Both::from_fn(|way| {
                current[way]
                    .scale(self.share.0, Permille::FULL.0)
                    .min(self.dialect.habits.max_current)
            }),
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Speech {
    Frame(CanFrame),
    /// Ask again at this time, or as soon as a limit has fallen.
    Quiet {
        until: Millis,
    },
}

#[derive(Debug)]
pub struct Speaker {
    voice: Voice,
    escalation: Escalation,
    label_first: bool,
    queue: VecDeque<CanFrame>,
    next_set_at: Millis,
    next_frame_at: Millis,
    /// Before this the inverter takes no further limits.
    next_limits_at: Millis,
    /// As the inverter has them: rounded for the wire.
    told: Option<Limits>,
}

impl Speaker {
    pub fn new(voice: Voice) -> Self {
        Self {
            voice,
            escalation: Escalation::default(),
            label_first: false,
            queue: VecDeque::new(),
            next_limits_at: Millis::ZERO,
            next_set_at: Millis::ZERO,
            next_frame_at: Millis::ZERO,
            told: None,
        }
    }

    /// For a link on which the first frame after the inverter has gone waits until it is back: each set begins with
    /// the dialect's label, so that no limit is the one that waits.
    pub fn with_label_first(self) -> Self {
        Self { label_first: true, ..self }
    }

    /// `latest` is the bank as control last decided it, and when.
    pub fn speak(&mut self, latest: Option<&(Battery, Millis)>, now: Millis) -> Speech {
        let Some(battery) = self.voice.tell(latest, &mut self.escalation, now) else {
            self.queue.clear();
            return Speech::Quiet { until: now + Millis(100) };
        };
        let limits = battery.limits.as_sent();
        let frames = || (self.voice.dialect.encode)(&battery, &self.voice.maker).into_iter();
        let before = self.told.filter(|told| limits.is_tighter_than(told));
        // A stop also shows in the flags of later frames.
        let stopped = before.is_some_and(|told| {
            Direction::BOTH.into_iter().any(|way| {
                limits.current[way] == Milliamps::ZERO && told.current[way] > Milliamps::ZERO
            })
        });
        let (dialect, may_tell) = (self.voice.dialect, now >= self.next_limits_at);
        if may_tell && (now >= self.next_set_at || stopped) {
            let on_the_beat = self.next_set_at + PERIOD;
            self.next_set_at =
                if stopped || on_the_beat <= now { now + PERIOD } else { on_the_beat };
            (self.queue, self.told) = (frames().collect(), Some(limits));
            self.next_limits_at = now + dialect.habits.inhibit;
            if self.label_first {
                self.queue.make_contiguous().sort_by_key(|frame| frame.id != dialect.label);
            }
        } else if may_tell && before.is_some() {
            // Limits that still wait in the queue are looser, and would undo these.
            let fresh: Vec<_> = frames().take(dialect.limit_frames).collect();
            self.queue.retain(|old| fresh.iter().all(|frame| frame.id != old.id));
            fresh.into_iter().rev().for_each(|frame| self.queue.push_front(frame));
            (self.told, self.next_limits_at) = (Some(limits), now + dialect.habits.inhibit);
        } else if now < self.next_frame_at && !self.queue.is_empty() {
            return Speech::Quiet { until: self.next_frame_at };
        }
        self.next_frame_at = now + BETWEEN_FRAMES;
        let is_held = !may_tell && before.is_some();
        let until = self.next_limits_at.max(if is_held { now } else { self.next_set_at });
        self.queue.pop_front().map_or(Speech::Quiet { until }, Speech::Frame)
    }
}
