//! The current that one pack can take or give right now.

use packgate_wire::pack::Place;
use packgate_wire::units::{
    Both, DeciCelsius, Direction, Milliamps, Millivolts, Rate, interpolate,
};

use super::thresholds::Trips;
use super::{Pack, View};
use crate::{Chemistry, Limit, Rule, Settings};

/// For a board of which nothing is known: what the smallest common ones carry.
const CAUTIOUS_RATE: Both<Rate> = Both { charge: Rate(250), discharge: Rate(500) };
const CAUTIOUS_CURRENT: Both<Milliamps> =
    Both { charge: Milliamps::whole(25), discharge: Milliamps::whole(50) };
/// For a cell that has been run down past its chemistry's range.
const RECOVERY_RATE: Rate = Rate(50);

/// Cells whose sensor has failed may be this much colder or hotter than the others.
const UNWATCHED: DeciCelsius = DeciCelsius::whole(3);

/// The limit is zero this far before a temperature protection, and whole again by the second figure.
/// The current makes the heat, so that side is wide; it does not make the weather.
const HEAT_RAMP: (i32, i32) = (20, 100);
const WEATHER_RAMP: (i32, i32) = (10, 30);

/// What the board and the cells' rating allow in good conditions.
pub fn rated(
    pack: &Pack,
    view: &View,
    settings: &Settings,
    direction: Direction,
) -> Limit<Milliamps> {
    let mut limit = Limit::new(view.capacity.at(settings.max_rate[direction]), Rule::CellRate);
    let (board, own) = (pack.ratings[direction], pack.thresholds.current[direction]);
    if let Some(board) = board {
        limit.lower(board, Rule::BoardRating);
    }
    if let Some(own) = own {
        limit.lower(own, Rule::PackSetting);
    }
    if board.or(own).or(pack.memory.limits().current[direction]).is_none() {
        limit.lower(
            view.capacity.at(CAUTIOUS_RATE[direction]).min(CAUTIOUS_CURRENT[direction]),
            Rule::CautiousDefault,
        );
    }
    limit
}

/// `rated`, less what the pack's own limit, the temperatures and a raised protection take from it.
pub fn for_conditions(
    pack: &Pack,
    view: &View,
    settings: &Settings,
    direction: Direction,
) -> Limit<Milliamps> {
    let mut limit = rated(pack, view, settings, direction);
    let rated = limit.value;
    if let Some(alarm) = view.alarms.stopping(direction) {
        return Limit::new(Milliamps::ZERO, Rule::Protection(alarm));
    }
    if let Some(asked) = pack.memory.limits().current[direction] {
        limit.lower(asked, Rule::PackLimit);
    }
    let before = |trips: Trips<DeciCelsius>, temperature: DeciCelsius, hot_ramp| {
        let ramp =
            |room: DeciCelsius, (stop, whole)| interpolate(&[(stop, 0), (whole, rated.0)], room.0);
        let hot = trips.over.map_or(rated.0, |trip| ramp(trip - temperature, hot_ramp));
        Milliamps(trips.under.map_or(hot, |trip| hot.min(ramp(temperature - trip, WEATHER_RAMP))))
    };
    for temperature in view.temperatures.iter().flat_map(|span| [span.lowest, span.highest]) {
        let cells = view.capacity.at(settings.chemistry.rate(direction, temperature));
        let rule = if temperature < Chemistry::MILD {
            Rule::Cold(temperature)
        } else {
            Rule::Hot(temperature)
        };
        limit.lower(
            cells.min(before(pack.thresholds.temperature[direction], temperature, HEAT_RAMP)),
            rule,
        );
    }
    let board = [
        (Place::Ambient, pack.thresholds.ambient, WEATHER_RAMP),
        (Place::PowerStage, pack.thresholds.power_stage, HEAT_RAMP),
    ];
    for (place, trips, hot_ramp) in board {
        for temperature in pack.memory.temperatures_at(place) {
            limit.lower(before(trips, temperature, hot_ramp), Rule::BoardTemperature(temperature));
        }
    }
    match (view.temperatures, direction) {
        // Nothing shows that the cells are above freezing.
        (None, Direction::Charge) => limit.lower(Milliamps::ZERO, Rule::SensorFault),
        (None, Direction::Discharge) => limit.lower(limit.value / 2, Rule::SensorFault),
        (Some(_), Direction::Charge) if pack.memory.distrust.may_be_frozen => {
            limit.lower(Milliamps::ZERO, Rule::SensorFault)
        }
        (Some(span), Direction::Charge) if pack.memory.has_failed_cell_sensor() => {
            for temperature in [span.lowest - UNWATCHED, span.highest + UNWATCHED] {
                let rate = settings.chemistry.rate(direction, temperature);
                limit.lower(view.capacity.at(rate), Rule::SensorFault);
            }
        }
        (Some(_), _) => {}
    }
    limit
}

/// Tapers `limit` to zero as the worst cell, or the whole pack, nears the end of its range.
pub fn for_voltage(
    pack: &Pack,
    view: &View,
    chemistry: &Chemistry,
    direction: Direction,
    mut limit: Limit<Milliamps>,
) -> Limit<Milliamps> {
    let whole = limit.value;
    let taper =
        |room: Millivolts| Milliamps(interpolate(&[(0, 0), (chemistry.taper.0, whole.0)], room.0));
    let (lowest, highest) = (view.cells.lowest, view.cells.highest);
    let mean = view.voltage / view.cell_count;
    match direction {
        Direction::Charge => {
            limit
                .lower(taper(view.cell_trip - chemistry.margin - highest), Rule::HighCell(highest));
            limit.lower(
                taper(view.mean_trip - chemistry.margin - mean),
                Rule::HighPack(view.voltage),
            );
            if lowest < chemistry.survives.lowest {
                let rate = if lowest < chemistry.ruined_below { Rate::ZERO } else { RECOVERY_RATE };
                limit.lower(view.capacity.at(rate), Rule::DeeplyDischarged(lowest));
            }
        }
        Direction::Discharge => {
            limit.lower(taper(lowest - view.cell_floor), Rule::LowCell(lowest));
            limit.lower(taper(mean - view.mean_floor), Rule::LowPack(view.voltage));
        }
    }
    limit.reason.cell = match limit.reason.rule {
        Rule::HighCell(voltage) => pack.memory.cell_with(voltage, true),
        Rule::LowCell(voltage) | Rule::DeeplyDischarged(voltage) => {
            pack.memory.cell_with(voltage, false)
        }
        _ => None,
    };
    limit
}
