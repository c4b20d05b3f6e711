//! The packs, their wiring and the inverter, as one circuit.

use packgate_bank::Topology;
use packgate_firmware::Profile;
use packgate_wire::units::{Direction, Millis};

use crate::wiring::Branch;
use crate::{Inverter, Kit, Make, Pack};

#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    pub sun_watts: f64,
    pub load_watts: f64,
    /// In the shed.
    pub celsius: f64,
}

#[derive(Clone, Debug)]
pub struct Site {
    pub topology: Topology,
    pub packs: Vec<Pack>,
    pub inverter: Inverter,
    pub conditions: Conditions,
    /// Wired straight to the bus bars of a parallel bank, where no limit reaches it.
    pub dc_load_amps: f64,
    now: Millis,
    volts: f64,
    amps: f64,
    branches: Vec<Branch>,
}

impl Site {
    /// The profile of the packs in [`Self::typical`].
    pub const PROFILE: &str = "emu-1203";

    pub fn new(topology: Topology, packs: Vec<Pack>) -> Self {
        let conditions = Conditions { sun_watts: 0.0, load_watts: 0.0, celsius: 20.0 };
        let inverter = Inverter::default();
        Self {
            topology,
            packs,
            inverter,
            conditions,
            dc_load_amps: 0.0,
            now: Millis::ZERO,
            volts: 0.0,
            amps: 0.0,
            branches: Vec::new(),
        }
    }

    /// `count` packs of 100 Ah dialed from 1, each further from the inverter than the last, with cells
    /// that differ a little.
    pub fn typical(topology: Topology, count: usize, soc: f64) -> Self {
        Self::built(&Kit::of(Make::Emu), topology, count, soc)
    }

    /// The same, of another kind of pack.
    pub fn built(kit: &Kit, topology: Topology, count: usize, soc: f64) -> Self {
        let mut random = fastrand::Rng::with_seed(1203);
        let pack = |index: usize| {
            let mut pack = kit.pack(index, soc);
            pack.cable_ohms = 0.001 + 0.002 * index as f64 / count.max(2) as f64;
            for cell in &mut pack.cells {
                cell.capacity *= 1.0 + 0.01 * random.f64();
                cell.resistance_factor *= 0.9 + 0.2 * random.f64();
            }
            pack
        };
        Self::new(topology, (0..count).map(pack).collect())
    }

    pub fn profile() -> &'static Profile {
        Profile::named(Self::PROFILE).expect("the profile is compiled in")
    }

    pub fn now(&self) -> Millis {
        self.now
    }

    /// At the inverter.
    pub fn volts(&self) -> f64 {
        self.volts
    }

    /// The voltage by which the inverter turns watts into amps.
    pub fn nominal_volts(&self) -> f64 {
        crate::wiring::mean_emf(&self.branches)
    }

    /// From the inverter into the bank.
    pub fn amps(&self) -> f64 {
        self.amps
    }

    /// The power of 1 C.
    pub fn watts_at_1c(&self) -> f64 {
        self.packs.iter().flat_map(|pack| &pack.cells).map(|cell| cell.capacity * 3.25).sum()
    }

    /// From one of the inverter's terminals to the other.
    pub fn cells_in_series(&self) -> usize {
        let each = self.packs.iter().map(|pack| pack.cells.len());
        if self.topology == Topology::Series { each.sum() } else { each.min().unwrap_or(0) }
    }

    /// The most that the bank can carry in `direction`, as it is right now, with no pack over its `allowances`.
    pub fn most_current(&self, direction: Direction, allowances: impl Iterator<Item = f64>) -> f64 {
        let sign = if direction == Direction::Charge { 1.0 } else { -1.0 };
        let passes = |branch: &Branch| if sign > 0.0 { branch.most } else { -branch.least };
        let each = self.packs.iter().map(Pack::branch).zip(allowances);
        if self.topology == Topology::Series {
            return each
                .map(|(branch, most)| most.min(passes(&branch)))
                .fold(f64::INFINITY, f64::min);
        }
        let bounded = each.filter(|(branch, most)| passes(branch) > *most);
        let volts =
            bounded.map(|(branch, most)| sign * branch.emf + branch.ohms * most).reduce(f64::min);
        let at = |volts: f64| {
            self.packs.iter().map(|pack| sign * pack.branch().current_at(sign * volts)).sum()
        };
        volts.map_or(0.0, at).max(0.0)
    }

    /// Gives every pack and the shed this temperature.
    pub fn set_temperature(&mut self, celsius: f64) {
        self.conditions.celsius = celsius;
        self.packs.iter_mut().for_each(|pack| pack.set_temperature(celsius + pack.warmth));
    }

    /// Steps of up to a few seconds are accurate.
    pub fn step(&mut self, elapsed: Millis) {
        self.branches.clear();
        let (each, heaters) =
            (self.packs.iter().map(Pack::branch), self.packs.iter().map(Pack::heater_current));
        let heaters = match self.topology {
            Topology::Parallel => {
                self.branches.extend(each);
                heaters.sum::<f64>() + self.dc_load_amps
            }
            Topology::Series => {
                self.branches.extend(each.reduce(Branch::in_series));
                heaters.fold(0.0, f64::max)
            }
        };
        self.volts = self.inverter.drive(&self.branches, heaters, &self.conditions, self.now);
        // With every discharge path open, only a charger can put a voltage on the bus.
        let lowest_emf =
            self.branches.iter().map(|branch| branch.emf).fold(f64::INFINITY, f64::min);
        if self.volts <= lowest_emf + 1e-3 && self.branches.iter().all(|branch| branch.least == 0.0)
        {
            self.volts = 0.0;
        }
        self.amps = crate::wiring::current_at(&self.branches, self.volts) + heaters;
        self.now = self.now + elapsed;
        for (index, pack) in self.packs.iter_mut().enumerate() {
            let (current, volts) = match self.topology {
                Topology::Parallel => (self.branches[index].current_at(self.volts), self.volts),
                Topology::Series => {
                    let (own, current) = (pack.branch(), self.amps - heaters);
                    (
                        current,
                        if own.least == 0.0 && self.volts == 0.0 {
                            0.0
                        } else {
                            own.emf + own.ohms * current
                        },
                    )
                }
            };
            pack.step(current, volts, self.conditions.celsius, elapsed);
        }
    }
}
