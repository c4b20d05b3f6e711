//! packgate's rules, and three other ways of doing the job, written from their descriptions.

use packgate_bank::{Bank, Chemistry, Notice, Pack, Settings, Source, Topology};
use packgate_firmware::Board;
use packgate_sim::Site;
use packgate_wire::emu::Summary;
use packgate_wire::inverter::{Battery, Concern, Limits};
use packgate_wire::units::{
    Both, DeciCelsius, Direction, MilliampHours, Milliamps, Millis, Millivolts, Permille,
    interpolate,
};

/// Of `emu-1203` boards, as they leave the factory.
const OWN_LIMIT: Both<Milliamps> =
    Both { charge: Milliamps::whole(80), discharge: Milliamps::whole(100) };
const CELLS: i32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Packgate,
    Maker,
    Sum,
    Lowest,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Packgate, Self::Maker, Self::Sum, Self::Lowest];

    pub fn name(self) -> &'static str {
        match self {
            Self::Packgate => "packgate",
            Self::Maker => "maker's master",
            Self::Sum => "0.9 × sum",
            Self::Lowest => "lowest × packs",
        }
    }

    pub fn build(self, site: &Site) -> Box<dyn Gateway> {
        let (topology, count) = (site.topology, site.packs.len());
        if self != Self::Packgate {
            return Box::new(Baseline {
                kind: self,
                topology,
                packs: vec![None; count],
                limits: Limits::default(),
                round_at: Millis::ZERO,
            });
        }
        let ratings = Both {
            charge: Some(Site::profile().charge_rating),
            discharge: Some(Site::profile().discharge_rating),
        };
        let mut bank = Bank::new(
            Settings::new(topology, &Chemistry::LFP),
            vec![Pack::new(ratings); count],
            Millis::ZERO,
        );
        (0..count).for_each(|pack| {
            bank.set_parameters(
                pack,
                site.packs[pack].board.parameters(),
                Source::Own,
                Millis::ZERO,
            )
        });
        Box::new(bank)
    }

    /// How many packs it reads in a second at 9600 baud. The open gateways are granted packgate's speed.
    pub fn reads_per_second(self) -> f64 {
        if self == Self::Maker { 1.0 / MAKER_SLOT.to_f64() } else { 8.0 }
    }
}

pub trait Gateway {
    /// `detailed` is a turn at which there is time to list every cell.
    fn read(&mut self, pack: usize, board: &Board, detailed: bool, at: Millis);

    /// A pack has not answered for three tries.
    fn lose(&mut self, _pack: usize) {}

    fn decide(&mut self, now: Millis) -> Option<Limits>;

    fn battery(&self) -> Option<Battery>;

    /// Whether it has chosen to let this pack open its own discharge switch.
    fn leaves_to_open(&self, _pack: usize) -> bool {
        false
    }

    fn explain(&self) -> String {
        String::new()
    }
}

impl Gateway for Bank<Vec<Pack>> {
    fn read(&mut self, pack: usize, board: &Board, detailed: bool, at: Millis) {
        if self.packs()[pack].source() != Source::Own {
            self.set_parameters(pack, board.parameters(), Source::Own, at);
        }
        if detailed {
            self.record(pack, board.telemetry().into(), at);
        }
        self.record(pack, board.summary().into(), at);
    }

    fn lose(&mut self, pack: usize) {
        Bank::lose(self, pack);
    }

    fn decide(&mut self, now: Millis) -> Option<Limits> {
        Bank::decide(self, now).map(|decision| decision.limits().as_sent())
    }

    fn battery(&self) -> Option<Battery> {
        Bank::battery(self)
    }

    fn leaves_to_open(&self, pack: usize) -> bool {
        self.notices().any(|notice| notice == Notice::LeftToOpen { pack })
    }

    fn explain(&self) -> String {
        let reasons = self.decision().into_iter().flat_map(|d| {
            [
                d.charge_voltage.reason,
                d.current.charge.reason,
                d.current.discharge.reason,
                d.discharge_voltage.reason,
            ]
        });
        reasons
            .map(|reason| {
                format!(
                    "{}{}",
                    reason.rule.name(),
                    reason.pack.map_or(String::new(), |pack| format!("@{pack}"))
                )
            })
            .collect::<Vec<_>>()
            .join(" ")
    }
}

/// What a pack may carry: its own setting, its cells' rate, and the chemistry's temperature curve.
pub fn pack_limit(
    capacity: MilliampHours,
    temperatures: [DeciCelsius; 2],
    direction: Direction,
) -> Milliamps {
    const SETTINGS: Settings = Settings::new(Topology::Parallel, &Chemistry::LFP);
    let rate = temperatures
        .into_iter()
        .map(|temperature| Chemistry::LFP.rate(direction, temperature))
        .fold(SETTINGS.max_rate[direction], Ord::min);
    capacity.at(rate).min(OWN_LIMIT[direction])
}

pub const MAKER_SLOT: Millis = Millis(150);

struct Baseline {
    kind: Kind,
    topology: Topology,
    packs: Vec<Option<(Summary, Millis)>>,
    limits: Limits,
    round_at: Millis,
}

impl Baseline {
    fn heard(&self) -> impl Iterator<Item = &Summary> + Clone {
        self.packs.iter().flatten().map(|heard| &heard.0)
    }

    /// A slot for each slave, then on to the next whole second.
    fn round(&self) -> Millis {
        Millis((MAKER_SLOT.0 * (self.packs.len() as u64 - 1)).max(1).next_multiple_of(1000))
    }

    /// The description gives no rule for a string, so each takes its least, and stops if a pack does.
    fn combine(&self, direction: Direction, each: impl Fn(&Summary) -> Milliamps) -> Milliamps {
        let limits = self.heard().filter(|pack| pack.status.enabled[direction]).map(&each);
        let (count, least) = (limits.clone().count(), limits.clone().min().unwrap_or_default());
        let total = match (self.topology, self.kind) {
            (Topology::Series, _) if count < self.packs.len() => Milliamps::ZERO,
            (Topology::Series, _) => least,
            (Topology::Parallel, Kind::Lowest) => least * count as i32,
            (Topology::Parallel, _) => limits.sum(),
        };
        if self.kind == Kind::Sum { total.percent(90) } else { total }
    }

    /// With packgate's own targets, taper and temperature curve, so that only the rule differs.
    fn open_gateway(&self, cells: i32) -> Limits {
        let lfp = &Chemistry::LFP;
        let current = Both::from_fn(|direction| {
            self.combine(direction, |pack| {
                let whole = pack_limit(
                    pack.gauge.full,
                    [pack.temperatures.lowest, pack.temperatures.highest],
                    direction,
                );
                let room = match direction {
                    Direction::Charge => lfp.survives.highest - lfp.margin - pack.cells.highest,
                    Direction::Discharge => pack.cells.lowest - lfp.discharge_voltage,
                };
                Milliamps(interpolate(&[(0, 0), (lfp.taper.0, whole.0)], room.0))
            })
        });
        Limits {
            charge_voltage: lfp.charge_voltage * cells,
            current,
            discharge_voltage: lfp.discharge_voltage * cells,
        }
    }

    fn makers_master(&self, cells: i32) -> Limits {
        let against_charging = [
            Concern::HighVoltage,
            Concern::HotForCharging,
            Concern::ColdForCharging,
            Concern::ChargeCurrent,
        ];
        let warns = |pack: &Summary| {
            pack.status
                .alarms
                .iter()
                .filter_map(|alarm| alarm.concern())
                .any(|concern| against_charging.contains(&concern))
        };
        let target = self
            .combine(Direction::Charge, |pack| Milliamps::whole(if warns(pack) { 0 } else { 40 }))
            .max(Milliamps::whole(10));
        let step = Milliamps::whole(if self.topology == Topology::Series {
            1
        } else {
            self.heard().count() as i32
        });
        let before = self.limits.current.charge;
        let charge = match self.heard().any(|pack| pack.cells.highest >= Millivolts(3680)) {
            true => Milliamps::ZERO,
            false => target.clamp(before - step, before + step),
        };
        let current = Both {
            charge,
            discharge: self.combine(Direction::Discharge, |_| Milliamps::whole(95)),
        };
        Limits {
            charge_voltage: Millivolts(14_500).scale(cells, CELLS),
            current,
            discharge_voltage: Millivolts(11_400).scale(cells, CELLS),
        }
    }
}

impl Gateway for Baseline {
    fn read(&mut self, pack: usize, board: &Board, _: bool, at: Millis) {
        self.packs[pack] = Some((board.summary(), at));
    }

    fn decide(&mut self, now: Millis) -> Option<Limits> {
        // The open gateways keep a lost pack's last reading for as long as packgate's grace.
        let forget_after =
            if self.kind == Kind::Maker { Millis(11 * self.round().0) } else { Millis::minutes(5) };
        self.packs
            .iter_mut()
            .for_each(|pack| _ = pack.take_if(|heard| now - heard.1 > forget_after));
        let cells =
            CELLS * if self.topology == Topology::Series { self.packs.len() as i32 } else { 1 };
        if self.kind != Kind::Maker {
            self.limits = self.open_gateway(cells);
        } else if now >= self.round_at {
            (self.limits, self.round_at) = (self.makers_master(cells), now + self.round());
        }
        Some(self.limits.as_sent())
    }

    fn battery(&self) -> Option<Battery> {
        Some(Battery { limits: self.limits, soc: Permille::whole(50), ..Battery::default() })
    }
}
