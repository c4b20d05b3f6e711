//! Random healthy sites that cycle daily, each made wholly from its seed.

use std::ops::Range;

use fastrand::Rng;
use packgate_bank::Topology;
use packgate_sim::{Pack, Site, Weather};
use packgate_wire::units::Millis;

pub struct Dice(pub Rng);

impl Dice {
    pub fn within(&mut self, range: Range<f64>) -> f64 {
        range.start + (range.end - range.start) * self.0.f64()
    }

    pub fn chance(&mut self, chance: f64) -> bool {
        self.0.f64() < chance
    }
}

pub struct Setup {
    pub site: Site,
    pub weather: Weather,
    /// The chance that a reply is lost or damaged.
    pub frame_loss: f64,
}

impl Setup {
    pub fn new(dice: &mut Dice) -> Self {
        let (topology, count) = match dice.chance(0.25) {
            true => (Topology::Series, dice.0.usize(2..=4)),
            false => (Topology::Parallel, dice.0.usize(1..=8)),
        };
        let mut site = Site::new(topology, packs(dice, topology, count));
        site.inverter.lag = Millis::ZERO;
        let watts = site.watts_at_1c();
        let mut weather = Weather::new(dice.0.u64(..), watts);
        weather.peak_sun_watts = watts * dice.within(0.35..0.8);
        weather.base_load_watts = watts * dice.within(0.02..0.045);
        weather.peak_load_watts = watts * dice.within(0.25..0.6);
        (weather.mean_celsius, weather.daily_swing) =
            (dice.within(10.0..32.0), dice.within(3.0..7.0));
        site.set_temperature(weather.mean_celsius);
        Self { site, weather, frame_loss: dice.within(0.0..0.01) }
    }
}

/// Half of the parallel banks mix sizes. A quarter of all banks have packs of 16 cells.
fn packs(dice: &mut Dice, topology: Topology, count: usize) -> Vec<Pack> {
    let is_parallel = topology == Topology::Parallel;
    let (smallest, size_ratio) =
        (dice.within(50.0..150.0), if is_parallel && dice.chance(0.5) { 2.0 } else { 1.0 });
    let cells = if is_parallel && dice.chance(1.0 / 3.0) { 16 } else { 4 };
    let (shortest_cable, age, imbalance) =
        (dice.within(0.0005..0.0015), dice.0.f64(), dice.within(0.0..0.03));
    let pack = |index: usize| {
        let rated = (smallest * dice.within(1.0..size_ratio)).round();
        let mut pack = Pack::new(Site::profile(), index as u8 + 1, rated, 0.5);
        pack.set_cell_count(cells);
        let worn = age * dice.0.f64();
        for cell in &mut pack.cells {
            cell.capacity *= 1.0 - 0.1 * worn - dice.within(0.0..0.01 + 0.04 * age);
            cell.resistance_factor *= (1.0 + 0.4 * worn) * dice.within(0.9..1.1);
            cell.leak = rated * dice.within(0.0..0.03) / (30.0 * 24.0);
            cell.sensor_error = dice.within(-0.002..0.002);
        }
        pack.set_soc(0.6 + dice.within(-0.02..0.02));
        pack.cells.iter_mut().for_each(|cell| cell.soc += dice.within(-imbalance..imbalance));
        pack.cable_ohms = shortest_cable * dice.within(1.0..2.0);
        (pack.warmth, pack.sensor_gain) = (dice.within(-2.0..3.0), dice.within(0.99..1.01));
        pack
    };
    (0..count).map(pack).collect()
}
