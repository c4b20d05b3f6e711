//! The `[bank]` section.

use std::ops::RangeInclusive;

use packgate_bank::{Chemistry, Settings, SocSource, Topology};
use packgate_wire::units::{Milliamps, Millis, Millivolts, Permille, Rate};

use super::Mistake;
use super::section::Section;

pub const KEYS: &[&str] = &[
    "topology",
    "chemistry",
    "system_voltage_v",
    "soc_source",
    "max_charge_current_a",
    "max_discharge_current_a",
    "max_charge_rate_c",
    "max_discharge_rate_c",
    "charge_cell_v",
    "float_cell_v",
    "recharge_cell_v",
    "unseen_cell_v",
    "discharge_cell_v",
    "after_charge",
    "min_hold_min",
    "max_hold_min",
    "tail_rate_c",
    "recharge_soc_percent",
    "full_charge_days",
    "soc_ceiling_percent",
    "soc_reserve_percent",
    "heater_allowance_a",
    "grace_s",
    "let_empty_pack_open",
];

pub const SYSTEM_VOLTS: RangeInclusive<f64> = 6.0..=1500.0;

pub fn read(section: &Section<'_>) -> Result<Settings, Mistake> {
    let topology = section.require("topology", r#"topology = "parallel""#)?;
    let chemistry = section.require("chemistry", r#"chemistry = "lfp""#)?;
    let mut settings = Settings::new(
        topology.choice(
            [Topology::Parallel, Topology::Series].map(|topology| (topology.name(), topology)),
        )?,
        chemistry.choice(Chemistry::ALL.map(|chemistry| (chemistry.name, chemistry)))?,
    );
    settings.system_voltage =
        number(section, "system_voltage_v", SYSTEM_VOLTS)?.map(Millivolts::from_f64);
    let sources = SocSource::ALL.map(|source| (source.name(), source));
    set(&mut settings.soc_source, section.optional("soc_source", |field| field.choice(sources))?);
    read_currents(section, &mut settings)?;
    read_voltages(section, &mut settings)?;
    read_cycle(section, &mut settings)?;
    set(&mut settings.grace, number(section, "grace_s", 0.0..=3600.0)?.map(seconds));
    set(
        &mut settings.let_empty_pack_open,
        section.optional("let_empty_pack_open", |field| field.flag())?,
    );
    Ok(settings)
}

fn set<T>(setting: &mut T, value: Option<T>) {
    if let Some(value) = value {
        *setting = value;
    }
}

fn number(
    section: &Section<'_>,
    key: &str,
    range: RangeInclusive<f64>,
) -> Result<Option<f64>, Mistake> {
    section.optional(key, |field| field.number(range))
}

fn seconds(seconds: f64) -> Millis {
    Millis((seconds * 1000.0).round() as u64)
}

fn read_currents(section: &Section<'_>, settings: &mut Settings) -> Result<(), Mistake> {
    let amps =
        |key, most| Ok::<_, Mistake>(number(section, key, 0.0..=most)?.map(Milliamps::from_f64));
    let rate = |key, most| Ok::<_, Mistake>(number(section, key, 0.01..=most)?.map(Rate::from_f64));
    settings.max_current.charge = amps("max_charge_current_a", 10_000.0)?;
    settings.max_current.discharge = amps("max_discharge_current_a", 10_000.0)?;
    set(&mut settings.max_rate.charge, rate("max_charge_rate_c", 1.0)?);
    set(&mut settings.max_rate.discharge, rate("max_discharge_rate_c", 2.0)?);
    set(&mut settings.tail_rate, rate("tail_rate_c", 0.2)?);
    set(&mut settings.heater_allowance, amps("heater_allowance_a", 200.0)?);
    Ok(())
}

/// Each voltage's range ends at the one above it, and a default that no longer fits moves down too.
fn read_voltages(section: &Section<'_>, settings: &mut Settings) -> Result<(), Mistake> {
    let chemistry = settings.chemistry;
    let volts = |key, setting: &mut Millivolts, least: Millivolts, most: Millivolts| {
        let given = number(section, key, least.to_f64()..=most.to_f64()).map_err(|mistake| Mistake {
            cause: format!("{} (voltages are per {} cell, in the order charge, float, recharge, discharge)", mistake.cause, chemistry.name),
            ..mistake
        })?;
        *setting = given.map_or((*setting).min(most), Millivolts::from_f64);
        Ok::<_, Mistake>(*setting)
    };
    let (floor, gap) = (chemistry.survives.lowest + chemistry.margin, Millivolts(20));
    let least = chemistry.discharge_voltage + chemistry.taper * 2;
    let charge = volts(
        "charge_cell_v",
        &mut settings.charge_voltage,
        least + Millivolts(100),
        chemistry.ceiling(chemistry.survives.highest),
    )?;
    let float = volts("float_cell_v", &mut settings.float_voltage, least + gap, charge)?;
    volts(
        "unseen_cell_v",
        &mut settings.unseen_voltage,
        least,
        charge.min(chemistry.float_voltage),
    )?;
    let recharge = volts("recharge_cell_v", &mut settings.recharge_voltage, least, float - gap)?;
    volts("discharge_cell_v", &mut settings.discharge_voltage, floor, recharge - chemistry.taper)?;
    Ok(())
}

fn read_cycle(section: &Section<'_>, settings: &mut Settings) -> Result<(), Mistake> {
    let minutes = |key, least| {
        Ok::<_, Mistake>(
            number(section, key, least..=1440.0)?.map(|minutes| seconds(minutes * 60.0)),
        )
    };
    let percent =
        |key, range| Ok::<_, Mistake>(number(section, key, range)?.map(Permille::from_f64));
    set(
        &mut settings.rest,
        section
            .optional("after_charge", |field| field.choice([("float", false), ("rest", true)]))?,
    );

    let min_hold = minutes("min_hold_min", 0.0)?;
    let max_hold = minutes("max_hold_min", min_hold.unwrap_or_default().to_f64() / 60.0)?;
    settings.max_hold = max_hold.unwrap_or(settings.max_hold.max(min_hold.unwrap_or_default()));
    settings.min_hold = min_hold.unwrap_or(settings.min_hold.min(settings.max_hold));

    set(&mut settings.recharge_soc, percent("recharge_soc_percent", 10.0..=99.0)?);
    let days = number(section, "full_charge_days", 0.0..=365.0)?;
    set(
        &mut settings.full_charge_every,
        days.map(|days| (days > 0.0).then(|| seconds(days * 86_400.0))),
    );
    let ceiling = percent("soc_ceiling_percent", 20.0..=100.0)?;
    let most_reserve = ceiling.unwrap_or(Permille::FULL).to_f64() - 10.0;
    settings.soc_reserve = percent("soc_reserve_percent", 0.0..=most_reserve)?
        .filter(|&reserve| reserve > Permille::ZERO);
    settings.soc_ceiling = ceiling.filter(|&ceiling| ceiling < Permille::FULL);
    Ok(())
}
