//! What the inverter heard, judged by what was true on the site.

use std::ops::Range;
use std::time::{Duration, Instant};

/// In tenths, for eight 12 V packs of 100 Ah: 3.6 V a cell, 0.5 C in, 1 C out, and 2.5 V a cell.
const MOST: [i16; 3] = [144, 4000, 8000];
const LEAST_DISCHARGE_VOLTAGE: i16 = 100;
/// A cut-off over 3 V a cell would stop a bank that is far from empty, as no site here ever is.
const MOST_DISCHARGE_VOLTAGE: i16 = 120;

#[derive(Default)]
pub struct Score {
    pub frames: usize,
    /// Those that had to forbid charging.
    pub telling_frames: usize,
    pub unsafe_limits: usize,
    pub needless_stops: usize,
    pub longest_gap: Duration,
    pub restarts: Vec<Duration>,
    pub acknowledged: usize,
    pub lost: usize,
}

impl Score {
    pub const HEAD: &str = "| trouble | frames of limits | that had to say 0 A | unsafe | needless stops | longest gap, s | \
        kill to limits, median and worst, s | records acknowledged | lost |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|";

    /// `frames` are the words of each. No frame is owed from one of `breaks` until the next frame.
    pub fn judge(
        &mut self,
        frames: &[(Instant, Vec<i16>)],
        no_charging: &[Range<Instant>],
        breaks: &[Instant],
    ) {
        for (index, (at, words)) in frames.iter().enumerate() {
            let is_telling = no_charging.iter().any(|span| span.contains(at));
            let is_safe = words.iter().zip(MOST).all(|(word, most)| (0..=most).contains(word))
                && words[3] >= LEAST_DISCHARGE_VOLTAGE
                && (words[1] == 0 || !is_telling);
            let next = frames.get(index + 1).map(|next| &next.0);
            // One that was on its way may arrive just after its break.
            let next_break = breaks.iter().find(|&&it| it + Duration::from_millis(100) > *at);
            let gap = next.into_iter().chain(next_break).min().map(|end| *end - *at);
            if !is_safe {
                let after = breaks.iter().rfind(|&it| it < at).map(|it| *at - *it);
                eprintln!(
                    "unsafe: {words:?} in tenths, {after:.2?} after a kill or a pulled adapter"
                );
            }
            self.frames += 1;
            self.telling_frames += usize::from(is_telling);
            self.unsafe_limits += usize::from(!is_safe);
            self.needless_stops += usize::from(words[2] == 0 || words[3] > MOST_DISCHARGE_VOLTAGE);
            self.longest_gap = self.longest_gap.max(gap.unwrap_or_default());
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.frames += other.frames;
        self.telling_frames += other.telling_frames;
        self.unsafe_limits += other.unsafe_limits;
        self.needless_stops += other.needless_stops;
        self.longest_gap = self.longest_gap.max(other.longest_gap);
        self.restarts.extend(&other.restarts);
        self.acknowledged += other.acknowledged;
        self.lost += other.lost;
    }

    /// With nothing that could have gone wrong, it is not.
    pub fn is_sound(&self) -> bool {
        self.acknowledged > 0
            && self.telling_frames > 0
            && self.lost + self.unsafe_limits + self.needless_stops == 0
    }

    pub fn row(&self, name: &str) -> String {
        let Self {
            frames, telling_frames, unsafe_limits, needless_stops, acknowledged, lost, ..
        } = self;
        let mut restarts: Vec<_> = self.restarts.iter().map(Duration::as_secs_f64).collect();
        restarts.sort_by(f64::total_cmp);
        let restart =
            restarts.last().map(|worst| format!("{:.2}, {worst:.2}", restarts[restarts.len() / 2]));
        let (gap, restart) = (self.longest_gap.as_secs_f64(), restart.unwrap_or_default());
        format!(
            "| {name} | {frames} | {telling_frames} | {unsafe_limits} | {needless_stops} | {gap:.2} | {restart} | {acknowledged} | {lost} |"
        )
    }
}
