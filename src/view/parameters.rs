//! Parameters in their units.

use std::collections::BTreeMap;

use packgate_gateway::operations::shown_value;
use packgate_wire::pack::{Parameter, Quantity, Unit};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use crate::control::Snapshot;

/// A pack's parameters by name: numbers in the unit that the name ends in, and switches.
pub type Parameters = BTreeMap<String, Value>;

pub fn parameters(parameters: &packgate_wire::pack::Parameters) -> Parameters {
    parameters
        .iter()
        .map(|(parameter, steps)| {
            (parameter.name().into(), shown_value(Quantity { parameter, value: steps }))
        })
        .collect()
}

/// One setting across the bank.
#[derive(Debug, Serialize, ToSchema)]
pub struct ParameterRow {
    pub name: &'static str,
    /// Empty for a count or a switch.
    pub unit: &'static str,
    pub is_switch: bool,
    /// The range that the boards allow. The chemistry and the other settings may allow less.
    pub min: f64,
    pub max: f64,
    /// Of each pack whose parameters have been read.
    #[schema(value_type = Object)]
    pub values: serde_json::Map<String, Value>,
    /// Whether the packs disagree.
    pub differs: bool,
}

pub fn parameter_table(snapshot: &Snapshot) -> Vec<ParameterRow> {
    let read = snapshot
        .config
        .packs
        .iter()
        .zip(&snapshot.details)
        .filter_map(|(seat, details)| Some((seat, details.parameters.as_deref()?)));
    let row = |&parameter: &Parameter| {
        let ranges = read.clone().map(|(seat, own)| {
            let board = seat
                .profile
                .and_then(|profile| profile.ranges.iter().find(|range| range.0 == parameter));
            board.map_or_else(
                || parameter.range(own.get(Parameter::CellCount).unwrap_or(1)),
                |range| range.1.clone(),
            )
        });
        let (min, max) =
            ranges.map(|range| range.into_inner()).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        let values: serde_json::Map<_, _> = read
            .clone()
            .filter_map(|(seat, own)| {
                Some((seat.id.clone(), shown_value(own.quantity(parameter)?)))
            })
            .collect();
        let (unit, first) = (parameter.unit(), values.values().next()?);
        let [min, max] = [min, max].map(|end| f64::from(end) / f64::from(unit.steps()));
        let differs = values.values().any(|value| value != first);
        Some(ParameterRow {
            name: parameter.name(),
            unit: unit.symbol(),
            is_switch: unit == Unit::Switch,
            min,
            max,
            differs,
            values,
        })
    };
    Parameter::ALL.iter().filter(|parameter| parameter.is_setting()).filter_map(row).collect()
}
