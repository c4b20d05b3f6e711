//! One parameter's value as people write it. Whether a pack may have it is for the daemon to say.

use packgate_wire::pack::{Parameter, Unit};

use crate::section::nearest;

/// Far past any setting, and in steps still within an `i32`.
pub const LARGEST: f64 = 1e6;

/// `NAME=VALUE`, from the command line.
pub fn parse_setting(text: &str) -> Result<(Parameter, i32), String> {
    let (name, value) =
        text.split_once('=').ok_or("must be NAME=VALUE, such as cell_over_voltage_v=3.65")?;
    let name = name.trim().to_lowercase().replace(['-', ' '], "_");
    let parameter = Parameter::named(&name).ok_or_else(|| {
        let nearest = nearest(&name, Parameter::ALL.iter().map(|parameter| parameter.name()));
        format!("unknown parameter: the nearest known name is `{nearest}`")
    })?;
    let value = from_text(parameter, value).map_err(|complaint| format!("`{name}` {complaint}"))?;
    Ok((parameter, value))
}

/// In the unit's steps. The error follows the parameter's name.
pub fn from_text(parameter: Parameter, text: &str) -> Result<i32, String> {
    let (text, unit) = (text.trim().replace('−', "-").to_lowercase(), parameter.unit());
    if unit == Unit::Switch {
        return match text.as_str() {
            "true" | "on" | "yes" | "1" => Ok(1),
            "false" | "off" | "no" | "0" => Ok(0),
            _ => Err(format!("must be true or false, not {}", quoted(&text))),
        };
    }
    // No voltage or temperature runs to thousands, and nothing that is counted whole has decimals.
    if let Some((whole, part)) = text.split_once([',', '.'])
        && part.len() == 3
        && [whole.trim_start_matches('-'), part].iter().all(|digits| digits.parse::<u16>().is_ok())
        && !matches!(unit, Unit::Volts | Unit::Celsius)
        && (text.contains(',') || unit.steps() == 1)
    {
        return Err(format!(
            "is {text}, which may mean {whole}{part} or {whole}.{part}: write it without a thousands separator"
        ));
    }
    let number = text.replace(',', ".").parse().ok().filter(|number: &f64| number.abs() <= LARGEST);
    let wanted =
        || format!("must be a number within ±{LARGEST}, with no unit, not {}", quoted(&text));
    from_number(parameter, number.ok_or_else(wanted)?)
}

/// Never rounds: a pack must get what was written.
pub fn from_number(parameter: Parameter, number: f64) -> Result<i32, String> {
    let steps = f64::from(parameter.unit().steps());
    match (number * steps).round() {
        whole if (whole - number * steps).abs() < 1e-4 => Ok(whole as i32),
        _ => Err(format!("goes in steps of {}, so it cannot be {number}", 1.0 / steps)),
    }
}

pub fn to_number(parameter: Parameter, value: i32) -> f64 {
    f64::from(value) / f64::from(parameter.unit().steps())
}

/// Short, and on one line.
pub fn quoted(text: &str) -> String {
    format!("{:?}", text.chars().take(60).collect::<String>())
}
