//! One parameter's value as people write it. Whether a pack may have it is for the daemon to say.

use packgate_wire::pack::{Parameter, Unit};

use crate::Cause;
use crate::node::{nearest, plain_key};

/// Far past any setting, and in steps still within an `i32`.
pub const LARGEST: f64 = 1e6;

/// Its sentence follows the parameter's name.
#[derive(Debug, thiserror::Error)]
pub enum ValueError {
    #[error("must be true or false, not {}", quoted(.0))]
    NoFlag(String),
    #[error("is {text}, which may mean {} or {}: write it without a thousands separator", text.replace([',', '.'], ""), text.replace(',', "."))]
    Ambiguous { text: String },
    #[error("must be a number within ±{LARGEST}, with no unit, not {}", quoted(.0))]
    NoNumber(String),
    #[error("goes in steps of {step}, so it cannot be {number}")]
    BetweenSteps { step: f64, number: f64 },
}

/// `NAME=VALUE`, from the command line.
pub fn parse_setting(text: &str) -> Result<(Parameter, i32), Cause> {
    let (name, value) = text.split_once('=').ok_or(Cause::NoSetting)?;
    let key = plain_key(name);
    let parameter = Parameter::named(&key).ok_or_else(|| Cause::UnknownParameter {
        nearest: nearest(&key, Parameter::ALL.iter().map(|parameter| parameter.name())),
    })?;
    let value =
        from_text(parameter, value).map_err(|why| Cause::Value { key, complaint: why.into() })?;
    Ok((parameter, value))
}

/// In the unit's steps.
pub fn from_text(parameter: Parameter, text: &str) -> Result<i32, ValueError> {
    let (text, unit) = (text.trim().replace('−', "-").to_lowercase(), parameter.unit());
    if unit == Unit::Switch {
        return match text.as_str() {
            "true" | "on" | "yes" | "1" => Ok(1),
            "false" | "off" | "no" | "0" => Ok(0),
            _ => Err(ValueError::NoFlag(text)),
        };
    }
    // No voltage or temperature runs to thousands, and nothing that is counted whole has decimals.
    if let Some((whole, part)) = text.split_once([',', '.'])
        && part.len() == 3
        && [whole.trim_start_matches('-'), part].iter().all(|digits| digits.parse::<u16>().is_ok())
        && !matches!(unit, Unit::Volts | Unit::Celsius)
        && (text.contains(',') || unit.steps() == 1)
    {
        return Err(ValueError::Ambiguous { text });
    }
    let number = text.replace(',', ".").parse().ok().filter(|number: &f64| number.abs() <= LARGEST);
    from_number(parameter, number.ok_or(ValueError::NoNumber(text))?)
}

/// Never rounds: a pack must get what was written.
pub fn from_number(parameter: Parameter, number: f64) -> Result<i32, ValueError> {
    let steps = f64::from(parameter.unit().steps());
    match (number * steps).round() {
        whole if (whole - number * steps).abs() < 1e-4 => Ok(whole as i32),
        _ => Err(ValueError::BetweenSteps { step: 1.0 / steps, number }),
    }
}

pub fn to_number(parameter: Parameter, value: i32) -> f64 {
    f64::from(value) / f64::from(parameter.unit().steps())
}

/// Short, and on one line.
pub fn quoted(text: &str) -> String {
    format!("{:?}", text.chars().take(60).collect::<String>())
}
