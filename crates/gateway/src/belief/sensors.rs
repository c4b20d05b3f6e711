//! Puts each temperature sensor in its place, and rules out those that the pack's other sensors prove false.
//!
//! A missing probe reads at the cold end of its board's scale, often -30 or -40 °C, and a shorted one at the hot end.

use packgate_bank::{Distrust, Pack};
use packgate_wire::pack::{Place, Reading, Sensor};
use packgate_wire::units::{DeciCelsius, Span};
use serde::{Deserialize, Serialize};

use super::Past;
use crate::PackSetup;

const fn degrees(whole: i32) -> DeciCelsius {
    DeciCelsius::whole(whole)
}

/// At or under this a probe may be missing, and it is if another cell sensor is this much warmer.
const OPEN: (DeciCelsius, DeciCelsius) = (degrees(-29), degrees(20));
/// The same for one that may be loose, or may really be frozen.
const LOOSE: (DeciCelsius, DeciCelsius) = (degrees(-10), degrees(25));
/// A cell sensor that has leapt down by this much alone needs no warmer a witness than that.
const LEAP: DeciCelsius = degrees(5);
/// The air, the power stage and another pack can be this much warmer than a pack's cells.
const ELSEWHERE: DeciCelsius = degrees(45);
/// A pack's only probe is missing if it reads this, whatever the other packs do.
const END_OF_SCALE: DeciCelsius = degrees(-40);
/// At or over this a probe may be shorted, unless it was seen to pass the second figure on its way there.
const SHORTED: (DeciCelsius, DeciCelsius) = (degrees(105), degrees(65));
/// What a sensor must read to be a witness against another.
const CREDIBLE: Span<DeciCelsius> = Span { lowest: degrees(-25), highest: degrees(60) };

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct SensorCheck {
    /// Bit `n` stands for the sensor at index `n`.
    pub failed: u16,
    /// Those of them that were seen to go down into a frost, which may therefore be real.
    pub frozen: u16,
    /// The last summary had a failed sensor's reading at one end. Only a list tells which sensor that is.
    has_failed_end: bool,
    /// What has failed reads a frost that is not at the end of a scale.
    could_be_right: bool,
    /// The board takes other sensors for the cells' than the site does, so its summaries are of the wrong ones.
    is_rearranged: bool,
}

impl SensorCheck {
    pub fn distrust(&self) -> Distrust {
        Distrust {
            sensors: self.failed,
            may_be_frozen: self.frozen != 0 || self.could_be_right,
            current: false,
        }
    }

    pub fn has_more_failed_than(&self, before: &Self) -> bool {
        let is_news = self.has_failed_end && !before.has_failed_end && before.failed == 0;
        self.failed & !before.failed != 0
            || is_news
            || self.could_be_right && !before.could_be_right
    }

    /// Corrects `reading`, which is from the pack at `index`, and returns what is known with it.
    pub fn correct(
        mut self,
        reading: &mut Reading,
        setup: &PackSetup,
        past: Past,
        packs: &[Pack],
        index: usize,
    ) -> Self {
        if let Some(sensors) = &mut reading.sensors {
            self.is_rearranged = place(sensors, setup);
            self.check_list(sensors, past, packs, index);
        }
        let Some(span) = reading.temperature_span else { return self };
        let listed = match &reading.sensors {
            Some(sensors) => self.cell_span(sensors),
            None => {
                let sensors = packs[index].readings().sensors().into_iter().flatten();
                Span::of(sensors.filter_map(|(place, it)| it.filter(|_| place == Place::Cell)))
            }
        };
        reading.temperature_span = match self.is_rearranged {
            true => listed,
            false => self.check_ends(span, listed, past),
        };
        self
    }

    fn cell_span(&self, sensors: &[Sensor]) -> Option<Span<DeciCelsius>> {
        let working = sensors.iter().enumerate().filter(|(index, _)| self.failed >> index & 1 == 0);
        Span::of(working.filter(|(_, it)| it.place == Place::Cell).map(|(_, it)| it.temperature))
    }

    fn check_list(
        &mut self,
        sensors: &[Sensor],
        before_silence: Past,
        packs: &[Pack],
        pack: usize,
    ) {
        let in_use = || sensors.iter().enumerate().filter(|(_, it)| it.place != Place::Ignore);
        let past = |index: usize| match packs[pack].readings().sensors() {
            Some(mut past) => past.nth(index)?.1,
            None if sensors[index].place != Place::Cell => None,
            None if sensors[index].temperature > LOOSE.0 => {
                Some(before_silence.temperatures?.highest)
            }
            None => Some(before_silence.temperatures?.lowest),
        };
        let has_failed = |&(index, sensor): &(usize, &Sensor)| {
            let mut others =
                in_use().filter(|other| other.0 != index).map(|other| other.1).peekable();
            let is_at_an_end = sensor.temperature <= OPEN.0 || sensor.temperature >= SHORTED.0;
            match others.peek() {
                // Once it has failed, a winter that takes its witnesses down to it does not mend it.
                _ if is_at_an_end && self.failed >> index & 1 == 1 => true,
                _ if !is_at_an_end && sensor.temperature > LOOSE.0
                    || sensor.temperature >= SHORTED.0 && past(index) >= Some(SHORTED.1) =>
                {
                    false
                }
                Some(_) => {
                    let has_leapt = self.failed >> index & 1 == 1
                        || past(index) >= Some(sensor.temperature + LEAP);
                    others.any(|witness| is_disproved_by(sensor, witness, has_leapt))
                }
                None => has_failed_alone(sensor.temperature, packs, pack),
            }
        };
        let was_seen_to_freeze = |&(index, sensor): &(usize, &Sensor)| {
            let has_come_slowly = past(index).is_some_and(|past| past < sensor.temperature + LEAP);
            sensor.place == Place::Cell
                && sensor.temperature <= LOOSE.0
                && (self.frozen >> index & 1 == 1 || has_come_slowly)
        };
        let failed = in_use().filter(has_failed);
        let bit = |(index, _): (usize, &Sensor)| 1 << index;
        let could_be_right =
            failed.clone().any(|(_, it)| it.place == Place::Cell && could_be_true(it.temperature));
        (self.failed, self.frozen, self.could_be_right) = (
            failed.clone().map(bit).sum(),
            failed.filter(was_seen_to_freeze).map(bit).sum(),
            could_be_right,
        );
    }

    /// `span` without an end that has failed. The last list stands in for that.
    fn check_ends(
        &mut self,
        span: Span<DeciCelsius>,
        listed: Option<Span<DeciCelsius>>,
        past: Past,
    ) -> Option<Span<DeciCelsius>> {
        let cell = |temperature| Sensor { place: Place::Cell, temperature };
        let was_hot = past.temperatures.is_some_and(|past| past.highest >= SHORTED.1);
        let has_leapt =
            listed.or(past.temperatures).is_some_and(|past| past.lowest >= span.lowest + LEAP);
        let is_known = |end| self.failed != 0 && (end <= OPEN.0 || end >= SHORTED.0);
        let is_low_false = is_known(span.lowest)
            || is_disproved_by(&cell(span.lowest), &cell(span.highest), has_leapt);
        let is_high_false = !was_hot
            && (is_known(span.highest)
                || is_disproved_by(&cell(span.highest), &cell(span.lowest), false));
        self.has_failed_end = is_low_false || is_high_false;
        self.could_be_right =
            is_low_false && (could_be_true(span.lowest) || !has_leapt && self.failed == 0);
        if !self.has_failed_end {
            return Some(span);
        }
        let ends = [(span.lowest, is_low_false), (span.highest, is_high_false)];
        let true_ends = ends.into_iter().filter(|end| !end.1).map(|end| end.0);
        Span::of(
            true_ends.chain(listed.into_iter().flat_map(|listed| [listed.lowest, listed.highest])),
        )
    }
}

/// Gives each sensor its place: by the site's file, or else by the profile if that has as many. True if that changes
/// which are the cells'.
fn place(sensors: &mut [Sensor], setup: &PackSetup) -> bool {
    let by_profile = Some(&setup.board_sensors).filter(|places| places.len() == sensors.len());
    let mut is_rearranged = false;
    for (sensor, &place) in
        sensors.iter_mut().zip(setup.sensors.as_ref().or(by_profile).into_iter().flatten())
    {
        is_rearranged |= (sensor.place == Place::Cell) != (place == Place::Cell);
        sensor.place = place;
    }
    is_rearranged
}

fn could_be_true(failed: DeciCelsius) -> bool {
    OPEN.0 < failed && failed <= LOOSE.0
}

fn is_disproved_by(sensor: &Sensor, witness: &Sensor, has_leapt: bool) -> bool {
    let (reads, warmer_by) = (sensor.temperature, witness.temperature - sensor.temperature);
    let are_beside = sensor.place == Place::Cell && witness.place == Place::Cell;
    CREDIBLE.contains(witness.temperature)
        && (reads >= SHORTED.0
            || reads <= OPEN.0 && warmer_by >= if are_beside { OPEN.1 } else { ELSEWHERE }
            || reads <= LOOSE.0
                && are_beside
                && warmer_by >= if has_leapt { LEAP } else { LOOSE.1 })
}

/// For the only sensor of the pack at `index`.
fn has_failed_alone(reads: DeciCelsius, packs: &[Pack], index: usize) -> bool {
    let others = packs.iter().enumerate().filter(|other| other.0 != index);
    let coldest =
        others.filter_map(|(_, pack)| Some(pack.readings().temperature_span()?.lowest)).min();
    reads <= END_OF_SCALE
        || reads >= SHORTED.0
        || reads <= OPEN.0 && coldest.is_some_and(|coldest| coldest - reads >= ELSEWHERE)
}

/// The reading, if every cell sensor has the same at the end of a scale. That is believed, since it may be true, but it
/// is also what one plug that has come off gives.
pub fn suspect_frost(pack: &Pack) -> Option<DeciCelsius> {
    let span = pack.readings().temperature_span()?;
    Some(span.lowest).filter(|&lowest| lowest == span.highest && lowest <= OPEN.0)
}
