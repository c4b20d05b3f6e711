//! The packs' readings as those of one battery.

use packgate_wire::pack::Gauge;
use packgate_wire::units::{Both, MilliampHours, Milliamps, Millivolts, Permille, WattHours};

use crate::limits::Terminals;
use crate::{Pack, Presence, Topology};

/// What is not known is absent: a string with a pack unheard has no voltage and no SOC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    pub voltage: Option<Millivolts>,
    pub current: Option<Milliamps>,
    /// Of the charge that can be had.
    pub gauge: Option<Gauge>,
    /// By the packs' own gauges alone.
    pub packs_soc: Option<Permille>,
    pub soh: Option<Permille>,
    pub rated: Option<MilliampHours>,
    pub energy: Option<Both<WattHours>>,
    pub drift: Option<Drift>,
    pub packs_online: usize,
}

/// How far the emptiest pack of a string lags the fullest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Drift {
    pub pack: usize,
    /// What it needs to be full when the fullest is.
    pub top_up: MilliampHours,
    /// The same, as a part of its capacity.
    pub part: Permille,
}

impl Totals {
    pub(crate) fn of(packs: &[Pack], topology: Topology) -> Self {
        let terminals = Terminals::of(packs, topology);
        let series = topology == Topology::Series;
        let wear = packs.iter().map(|pack| pack.readings().wear());
        let rated = wear.clone().filter_map(|wear| wear.rated);
        let energy = wear.clone().filter_map(|wear| wear.energy);
        let currents = packs.iter().filter_map(|pack| pack.readings().current());
        let is_whole = !series || packs.iter().all(|pack| pack.gauge().is_some());
        Self {
            voltage: terminals
                .map(|terminals| terminals.voltage)
                .filter(|_| !series || packs.iter().all(Pack::is_seen)),
            current: terminals
                .map(|terminals| terminals.current)
                .filter(|_| currents.clone().next().is_some())
                .or_else(|| match series {
                    true => currents.max_by_key(|current| current.abs()),
                    false => currents.reduce(|a, b| a + b),
                }),
            gauge: gauge(packs, topology).filter(|_| is_whole),
            packs_soc: joined(packs.iter().filter_map(|pack| pack.readings().gauge()), topology)
                .filter(|_| is_whole)
                .map(|gauge| gauge.soc),
            soh: if series { wear.filter_map(|wear| wear.soh).min() } else { weighted_soh(packs) },
            rated: if series { rated.min() } else { rated.reduce(|a, b| a + b) },
            energy: energy.reduce(|a, b| Both::from_fn(|direction| a[direction] + b[direction])),
            drift: drift(packs).filter(|_| series),
            packs_online: packs.iter().filter(|pack| pack.presence() == Presence::Online).count(),
        }
    }
}

fn room(gauge: &Gauge) -> MilliampHours {
    (gauge.full - gauge.remaining).max(MilliampHours::ZERO)
}

/// Of the packs whose gauges are known. Charge behind an open switch cannot be had, so it never raises the SOC.
pub(crate) fn gauge(packs: &[Pack], topology: Topology) -> Option<Gauge> {
    let all = joined(packs.iter().filter_map(Pack::gauge), topology)?;
    if topology == Topology::Series || !packs.iter().any(Pack::blocks_discharge) {
        return Some(all);
    }
    let serving = packs.iter().filter(|pack| !pack.blocks_discharge()).filter_map(Pack::gauge);
    Some(joined(serving, topology).filter(|serving| serving.soc <= all.soc).unwrap_or(all))
}

fn joined(gauges: impl Iterator<Item = Gauge> + Clone, topology: Topology) -> Option<Gauge> {
    let first = gauges.clone().next()?;
    Some(match topology {
        _ if gauges.clone().nth(1).is_none() => first,
        Topology::Parallel => Gauge {
            soc: weighted(gauges.clone().map(|gauge| (gauge.soc, gauge.full)))?,
            remaining: gauges.clone().map(|gauge| gauge.remaining).sum(),
            full: gauges.map(|gauge| gauge.full).sum(),
        },
        // The emptiest pack sets what can be taken out, the fullest what can be put in.
        Topology::Series => {
            let remaining = gauges.clone().map(|gauge| gauge.remaining).min()?;
            let full = remaining + gauges.map(|gauge| room(&gauge)).min()?;
            Gauge { soc: remaining.of(full), remaining, full }
        }
    })
}

fn weighted_soh(packs: &[Pack]) -> Option<Permille> {
    weighted(packs.iter().map(Pack::readings).filter_map(|pack| {
        Some((pack.wear().soh?, pack.wear().rated.or(pack.gauge().map(|gauge| gauge.full))?))
    }))
}

fn weighted(values: impl Iterator<Item = (Permille, MilliampHours)>) -> Option<Permille> {
    let (sum, weight) = values.fold((0, 0), |(sum, weight), (value, capacity)| {
        (sum + i64::from(value.0) * i64::from(capacity.0), weight + i64::from(capacity.0))
    });
    (sum + weight / 2).checked_div(weight).map(|mean| Permille(mean as i32))
}

pub(crate) fn drift(packs: &[Pack]) -> Option<Drift> {
    let gauges = packs.iter().enumerate().filter_map(|(index, pack)| Some((index, pack.gauge()?)));
    gauges.clone().nth(1)?;
    let least_room = gauges.clone().map(|(_, gauge)| room(&gauge)).min()?;
    let (pack, gauge) = gauges.max_by_key(|(_, gauge)| room(gauge))?;
    let top_up = room(&gauge) - least_room;
    Some(Drift { pack, top_up, part: top_up.of(gauge.full) })
}
