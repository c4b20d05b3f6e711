//! The most current that the packs allow the bank, in one direction.

use packgate_wire::units::{Direction, Milliamps, Permille, Rate};

use super::Situation;
use super::shares::Division;
use crate::pack::{Pack, Path, View, seen};
use crate::{Chemistry, Limit, Reason, Rule, Topology};

/// `allowed_lately` is the highest limit that the inverter may still be acting on.
pub fn for_packs(
    situation: Situation<'_>,
    direction: Direction,
    allowed_lately: Milliamps,
) -> Limit<Milliamps> {
    let mut limit = match situation.settings.topology {
        Topology::Series => weakest(situation.packs, direction),
        Topology::Parallel => {
            let flowing = direction.along(situation.terminals.current).max(allowed_lately);
            shared(situation.packs, direction, flowing)
        }
    };
    if direction == Direction::Charge {
        guard_unseen(situation, &mut limit);
    }
    limit
}

/// A pack whose cell voltages are in doubt still tells that it is too cold or too hot to charge.
fn guard_unseen(situation: Situation<'_>, limit: &mut Limit<Milliamps>) {
    for (index, pack) in situation.packs.iter().enumerate().filter(|(_, pack)| !pack.is_seen()) {
        let readings = pack.readings();
        if readings
            .status()
            .is_some_and(|status| !status.enabled.charge && status.limiter.is_none())
        {
            continue;
        }
        for temperature in
            readings.temperature_span().iter().flat_map(|span| [span.lowest, span.highest])
        {
            if situation.settings.chemistry.rate(Direction::Charge, temperature) == Rate::ZERO {
                let rule = if temperature < Chemistry::MILD { Rule::Cold } else { Rule::Hot };
                limit.lower(Milliamps::ZERO, rule(temperature).in_pack(index));
            }
        }
    }
}

fn blocked(view: &View, direction: Direction) -> Rule {
    view.alarms.stopping(direction).map_or(Rule::SwitchOpen, Rule::Protection)
}

fn carried(pack: &Pack, direction: Direction) -> Milliamps {
    direction.along(pack.readings().current().unwrap_or_default())
}

/// In series every pack carries all of it.
fn weakest(packs: &[Pack], direction: Direction) -> Limit<Milliamps> {
    let each = seen(packs).map(|(index, _, view)| {
        let mut limit = view.allowance[direction];
        match view.path[direction] {
            Path::Closed => {}
            Path::Limiter(current) => limit.lower(current, Rule::Limiter),
            Path::Open => limit = Limit::new(Milliamps::ZERO, blocked(view, direction)),
        }
        Limit::new(limit.value, limit.reason.in_pack(index))
    });
    each.min_by_key(|limit| limit.value).unwrap_or(Limit::new(Milliamps::ZERO, Rule::Unseen))
}

/// In parallel: the highest total that, divided as the packs divide it, keeps each within its allowance.
/// `flowing` is no less than the total at the time of any pack's reading.
fn shared(packs: &[Pack], direction: Direction, flowing: Milliamps) -> Limit<Milliamps> {
    let is_left = |pack: &Pack| pack.left_to_open && direction == Direction::Discharge;
    let members = seen(packs)
        .filter(|(_, pack, view)| view.path[direction] == Path::Closed && !is_left(pack));
    let division =
        Division::among(members.clone().map(|(_, pack, view)| (&pack.share, view)), direction);
    let alone = members.clone().nth(1).is_none();
    let mut sum = Milliamps::ZERO;
    let each = members.map(|(index, pack, view)| {
        let allowance = view.allowance[direction];
        sum = sum + allowance.value;
        let (mut total, share) = division.total_for(&pack.share, view, allowance.value);
        // Readings that are not steady yet prove this much: the pack takes at least this part.
        let carried = carried(pack, direction);
        if allowance.value == Milliamps::ZERO || carried > allowance.value {
            total = total.min(flowing.scale(allowance.value.0, carried.0));
        }
        // The others may be feeding it, which a proportion cannot allow for. A stop of charging costs little.
        if direction == Direction::Charge
            && pack.thresholds.trip_current.charge.is_some_and(|trip| carried >= trip)
        {
            total = Milliamps::ZERO;
        }
        let share = Some(share).filter(|&share| !alone && share > Permille::ZERO);
        let reason = if total < allowance.value / 2 {
            Rule::Circulating.into()
        } else {
            Reason { share, ..allowance.reason }
        };
        Limit::new(total, reason.in_pack(index))
    });
    let closed = each.min_by_key(|limit| limit.value);
    let mut limit = with_limiters(
        packs,
        direction,
        closed.map(|limit| Limit { value: limit.value.min(sum), ..limit }),
    );

    // A pack that is left to open its switch adds nothing, but its other limits hold until it does.
    for (index, pack, view) in
        seen(packs).filter(|(_, pack, view)| is_left(pack) && view.path[direction] == Path::Closed)
    {
        let (allowance, carried) = (view.untapered, carried(pack, direction));
        if allowance.value == Milliamps::ZERO || carried > allowance.value {
            limit.lower(
                flowing.scale(allowance.value.0, carried.0),
                allowance.reason.in_pack(index),
            );
        }
    }
    limit
}

/// Adds the packs that are on their limiters to the limit of the `closed` ones.
fn with_limiters(
    packs: &[Pack],
    direction: Direction,
    closed: Option<Limit<Milliamps>>,
) -> Limit<Milliamps> {
    let limited = seen(packs).filter_map(|(index, _, view)| match view.path[direction] {
        Path::Limiter(current) => Some((index, view, current)),
        Path::Closed | Path::Open => None,
    });
    let mut limit = match (closed, limited.clone().next(), seen(packs).next()) {
        (Some(closed), ..) => {
            let taken = limited
                .clone()
                .map(|(_, view, limiter)| view.current.clamp(Milliamps::ZERO, limiter.abs()));
            Limit {
                value: closed.value
                    + if closed.value > Milliamps::ZERO { taken.sum() } else { Milliamps::ZERO },
                ..closed
            }
        }
        (None, Some((first, ..)), _) => {
            Limit::new(limited.clone().map(|pack| pack.2).sum(), Rule::Limiter.in_pack(first))
        }
        (None, None, Some((first, _, view))) => {
            Limit::new(Milliamps::ZERO, blocked(view, direction).in_pack(first))
        }
        (None, None, None) => Limit::new(Milliamps::ZERO, Rule::Unseen),
    };
    // A limiter takes its fill first, so a pack that allows less than that bounds the whole bank.
    for (index, view, limiter) in limited {
        let allowance = view.allowance[direction];
        if allowance.value < limiter {
            limit.lower(allowance.value, allowance.reason.in_pack(index));
        }
    }
    limit
}
