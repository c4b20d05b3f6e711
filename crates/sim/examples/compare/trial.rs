//! One site under one gateway, a second at a time, and its score.

use fastrand::Rng;
use packgate_bank::Chemistry;
use packgate_sim::{Pack, Site};
use packgate_wire::inverter::{Concern, Limits};
use packgate_wire::pack::{Alarm, Alarms, Severity};
use packgate_wire::units::{DeciCelsius, Direction, MilliampHours, Millis};

use crate::gateways::{Gateway, Kind, pack_limit};
use crate::sites::Setup;

const STEP: Millis = Millis::seconds(1);
const HOURS: f64 = 1.0 / 3600.0;
/// The lower of the boards' two over-current protections.
const TRIP_AMPS: f64 = 100.0;
/// Over a limit: by more than this factor and these amps, which the sensors' errors cannot explain.
const OVER: (f64, f64) = (1.05, 1.0);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blame {
    /// The gateway chose to let a far emptier pack open its switch.
    Exception,
    /// The air's temperature, which no limit changes.
    Weather,
    /// No limit could have prevented it, for this reason.
    Inevitable(&'static str),
    Gateway,
}

#[derive(Clone, Debug)]
pub struct Trip {
    pub at: Millis,
    pub pack: usize,
    pub alarm: Alarm,
    pub blame: Blame,
    /// The pack was not being heard.
    pub unheard: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Score {
    pub trips: Vec<Trip>,
    /// Into cells below 0 °C while the inverter was charging.
    pub frozen_ah: f64,
    pub seconds_over_limit: u64,
    /// From the battery to the load.
    pub delivered_kwh: f64,
    pub unserved_kwh: f64,
    /// Some cell has left the range that its chemistry survives.
    pub abused: bool,
}

impl Score {
    pub fn count(&self, blame: Blame) -> usize {
        self.trips.iter().filter(|trip| trip.blame == blame).count()
    }

    pub fn inevitable(&self) -> impl Iterator<Item = &'static str> {
        self.trips.iter().filter_map(|trip| {
            if let Blame::Inevitable(why) = trip.blame { Some(why) } else { None }
        })
    }

    /// Whether it tripped nothing and stayed within the chemistry's limits.
    pub fn is_clean(&self) -> bool {
        self.count(Blame::Gateway) + self.inevitable().count() == 0
            && !self.abused
            && self.frozen_ah < 0.1
    }
}

/// Reads the packs in turn, as fast as the gateway's wire allows.
pub struct Wire {
    random: Rng,
    reads_per_step: f64,
    credit: f64,
    turn: usize,
    told: Option<(Limits, Millis)>,
}

impl Wire {
    pub fn new(kind: Kind, seed: u64, step: Millis) -> Self {
        Self {
            random: Rng::with_seed(seed),
            reads_per_step: kind.reads_per_second() * step.to_f64(),
            credit: 0.0,
            turn: 0,
            told: None,
        }
    }

    /// The readings are of the step that began at `began`.
    pub fn exchange(
        &mut self,
        site: &mut Site,
        gateway: &mut dyn Gateway,
        frame_loss: f64,
        began: Millis,
    ) {
        let count = site.packs.len();
        self.credit = (self.credit + self.reads_per_step).min(count as f64);
        while self.credit >= 1.0 {
            let (index, sweep) = (self.turn % count, self.turn / count);
            let pack = &mut site.packs[index];
            if pack.quirks.silent {
                gateway.lose(index);
            } else if (frame_loss == 0.0 || self.random.f64() >= frame_loss)
                && pack.board.hear_traffic()
            {
                gateway.read(
                    index,
                    &pack.board,
                    (sweep + index).is_multiple_of(if count > 8 { 4 } else { 8 }),
                    began,
                );
            }
            (self.credit, self.turn) = (self.credit - 1.0, self.turn + 1);
        }
        // A repeated set changes nothing at the inverter, so it is spared most of them.
        let now = site.now();
        let news = gateway.decide(now).filter(|&limits| {
            self.told.is_none_or(|(told, at)| told != limits || now - at >= Millis::seconds(5))
        });
        if let Some((limits, battery)) = news.and_then(|limits| Some((limits, gateway.battery()?)))
        {
            (site.inverter.dialect.encode)(&battery, "")
                .iter()
                .for_each(|frame| site.inverter.hear(frame, now));
            self.told = Some((limits, now));
        }
    }
}

/// `watch` sees the site after every step.
pub fn run(
    setup: &Setup,
    kind: Kind,
    length: Millis,
    mut watch: impl FnMut(&Site, &dyn Gateway),
) -> Score {
    let Setup { mut site, mut weather, .. } = setup.clone();
    let (mut gateway, mut wire) = (kind.build(&site), Wire::new(kind, setup.seed, STEP));
    let (mut score, mut raised) = (Score::default(), vec![Alarms::NONE; site.packs.len()]);
    while site.now() < length {
        let began = site.now();
        site.conditions = weather.at(began);
        for outage in setup
            .outages
            .iter()
            .filter(|outage| began >= outage.from && began <= outage.until + STEP)
        {
            let (pack, lasts) = (&mut site.packs[outage.pack], began < outage.until);
            (pack.quirks.silent, pack.disconnected) = (lasts, lasts && outage.disconnected);
        }
        site.step(STEP);
        for (index, (pack, before)) in site.packs.iter().zip(&mut raised).enumerate() {
            let new = pack.board.alarms() - std::mem::replace(before, pack.board.alarms());
            if let Some(alarm) = new.iter().find(|alarm| alarm.severity() == Severity::Protection) {
                let blame = blame(&site, pack, alarm, gateway.leaves_to_open(index));
                score.trips.push(Trip {
                    at: site.now(),
                    pack: index,
                    alarm,
                    blame,
                    unheard: pack.quirks.silent,
                });
            }
        }
        score.observe(&site);
        wire.exchange(&mut site, gateway.as_mut(), setup.frame_loss, began);
        watch(&site, gateway.as_ref());
    }
    score
}

fn blame(site: &Site, pack: &Pack, alarm: Alarm, left_to_open: bool) -> Blame {
    let from_the_others = pack.current.abs() - (site.amps() * pack.current.signum()).max(0.0);
    match alarm.concern() {
        Some(Concern::LowVoltage) if left_to_open => Blame::Exception,
        Some(Concern::Cold | Concern::ColdForCharging) if pack.current <= 0.5 => Blame::Weather,
        _ if alarm == Alarm::TransientOverCurrent && site.inverter.ignores_current_limits => {
            Blame::Inevitable(
                "a load far past the limit trips it in 100 ms, before any frame can act",
            )
        }
        Some(Concern::ChargeCurrent | Concern::DischargeCurrent) if from_the_others > TRIP_AMPS => {
            Blame::Inevitable("the current from the other packs alone trips it")
        }
        _ => Blame::Gateway,
    }
}

impl Score {
    fn observe(&mut self, site: &Site) {
        let needed = (site.conditions.load_watts - site.conditions.sun_watts).max(0.0);
        // The inverter works its current out from the open-circuit voltage.
        let delivered = (-site.amps() * site.nominal_volts()).clamp(0.0, needed);
        self.delivered_kwh += delivered * HOURS / 1000.0;
        self.unserved_kwh += (needed - delivered) * HOURS / 1000.0;
        let mut over = false;
        for pack in &site.packs {
            let direction =
                if pack.current > 0.0 { Direction::Charge } else { Direction::Discharge };
            let capacity = MilliampHours::from_f64(pack.cells[0].capacity);
            if pack.current.abs() > OVER.1 {
                let limit =
                    pack_limit(capacity, [DeciCelsius::from_f64(pack.temperature()); 2], direction)
                        .to_f64();
                over |= pack.current.abs() > limit * OVER.0 + OVER.1
                    && direction.along(packgate_wire::units::Milliamps::from_f64(site.amps())).0
                        > 0;
            }
            if pack.temperature() < 0.0 {
                self.frozen_ah += pack.current.min(site.amps()).max(0.0) * HOURS;
            }
            let survives = Chemistry::LFP.survives;
            self.abused |= pack.cells.iter().any(|cell| {
                !(survives.lowest.to_f64()..=survives.highest.to_f64())
                    .contains(&cell.voltage(pack.current))
            });
        }
        self.seconds_over_limit += u64::from(over);
    }
}
