//! The discharge voltage limit, at which an inverter cuts off.

use packgate_wire::inverter::Limits;
use packgate_wire::units::{Direction, Milliamps, Millis, Millivolts};

use super::{Obedience, Situation, standing};
use crate::pack::{Path, seen};
use crate::{Limit, Rule, Topology};

/// A motor's start is over sooner than this, and a board's over-current delay is longer.
const SURGE: Millis = Millis::seconds(2);
/// How long an overloading inverter is kept off.
const CUT_FOR: Millis = Millis::seconds(20);

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct DischargeVoltage {
    cut_until: Option<Millis>,
}

impl DischargeVoltage {
    pub fn decide(
        &mut self,
        situation: Situation<'_>,
        current_limit: Milliamps,
        obedience: &Obedience,
        charge_voltage: Limit<Millivolts>,
    ) -> Limit<Millivolts> {
        let Situation { packs, settings, terminals, now } = situation;
        let mut limit =
            Limit::new(settings.discharge_voltage * terminals.cell_count, Rule::DischargeFloor);
        let drained = seen(packs).filter(|(_, pack, view)| {
            settings.topology == Topology::Series
                || view.path.discharge == Path::Closed && !pack.left_to_open
        });
        for (index, pack, view) in drained {
            limit.raise(
                view.mean_floor * terminals.cell_count,
                Rule::PackVoltageSetting.in_pack(index),
            );
            // Under the floor, so that the current limit has its turn first: a taper is kinder than a cut.
            let (lowest, backstop) =
                (view.cells.lowest, view.cell_floor - settings.chemistry.margin / 2);
            let for_cell = terminals.voltage_for(view, settings.topology, lowest, backstop);
            if for_cell > limit.value && lowest < view.cell_floor + settings.chemistry.taper {
                limit.raise(
                    for_cell,
                    Rule::LowCell(lowest).in_cell(pack.cell_with(lowest, false)).in_pack(index),
                );
            }
        }
        for (last, reason) in standing(packs) {
            limit.raise(last.voltage.discharge * terminals.cell_count, reason);
        }

        // Cutting the inverter off darkens the house, so it is kept for when a trip would do so anyway.
        let stopped = current_limit == Milliamps::ZERO;
        let overloading = obedience.exceeding_for(now).is_some_and(|time| time >= SURGE)
            && situation.is_about_to_trip(Direction::Discharge);
        if overloading || stopped && (obedience.is_suspect(now) || self.is_cutting_off()) {
            self.cut_until = Some(now + CUT_FOR);
        }
        self.cut_until.take_if(|until| now >= *until);
        if self.cut_until.is_some() {
            limit.raise(terminals.voltage.percent(102), Rule::CurrentIgnored);
        }
        // Inverters may reject limits that cross. Only one that heeds neither current limit is risked that.
        match charge_voltage.reason.rule {
            Rule::NotCharging if self.is_cutting_off() => limit,
            Rule::CurrentIgnored => limit,
            _ => Limit {
                value: limit.value.min(charge_voltage.value - Limits::VOLTAGE_STEP * 2),
                ..limit
            },
        }
    }

    pub fn is_cutting_off(&self) -> bool {
        self.cut_until.is_some()
    }
}
