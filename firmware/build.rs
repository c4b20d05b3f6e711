//! Turns the board profiles in `config/profiles` into constants, so that a board is data and the firmware
//! still needs no parser.

use std::error::Error;
use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

use packgate_wire::pack::{Parameter, Unit};
use toml::{Table, Value};

const PROFILES: &str = "../config/profiles";

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    println!("cargo::rerun-if-changed={PROFILES}");
    let mut paths =
        fs::read_dir(PROFILES)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    let mut code = String::from("&[");
    for path in
        paths.iter().filter(|path| path.extension().is_some_and(|extension| extension == "toml"))
    {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        code += &load(&name)
            .and_then(|table| constant(&name, &table))
            .map_err(|error| format!("{}: {error}", path.display()))?;
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("profiles.rs"), code + "]")?)
}

/// A profile that is `like` another lists only what differs.
fn load(name: &str) -> Result<Table> {
    let mut own: Table = fs::read_to_string(format!("{PROFILES}/{name}.toml"))?.parse()?;
    let Some(Value::String(like)) = own.remove("like") else { return Ok(own) };
    let mut merged = load(&like)?;
    for (key, value) in own {
        match (merged.get_mut(&key), value) {
            (Some(Value::Table(section)), Value::Table(changes)) => section.extend(changes),
            (_, value) => _ = merged.insert(key, value),
        }
    }
    Ok(merged)
}

fn constant(name: &str, profile: &Table) -> Result<String> {
    let text = |key| profile.get(key).and_then(Value::as_str).ok_or(format!("`{key}` is missing"));
    let section =
        |key| profile.get(key).and_then(Value::as_table).ok_or(format!("[{key}] is missing"));
    let mut code = format!(
        "Profile {{ name: {name:?}, model: {:?}, protocol: {:?}, ",
        text("model")?,
        text("protocol")?
    );
    for (key, value) in section("board")? {
        if let Value::Boolean(has) = value {
            write!(code, "{key}: {has}, ")?;
            continue;
        }
        let field = key.strip_suffix("_a").ok_or(format!("`{key}` is not a current"))?;
        write!(code, "{field}: Milliamps({}), ", steps(key, value, Unit::Amps)?)?;
    }
    code += "ranges: &[";
    for (key, ends) in section("ranges")? {
        let parameter = parameter(key)?;
        let end = |index: usize| {
            steps(key, ends.get(index).ok_or(format!("`{key}` needs two ends"))?, parameter.unit())
        };
        write!(code, "(Parameter::{parameter:?}, {}..={}), ", end(0)?, end(1)?)?;
    }
    code += "], factory: &[";
    for (key, value) in section("parameters")? {
        let parameter = parameter(key)?;
        write!(code, "(Parameter::{parameter:?}, {}), ", steps(key, value, parameter.unit())?)?;
    }
    Ok(code + "] },\n")
}

fn parameter(key: &str) -> Result<Parameter> {
    Ok(Parameter::named(key).ok_or(format!("`{key}` is not a parameter"))?)
}

fn steps(key: &str, value: &Value, unit: Unit) -> Result<i32> {
    let number = match *value {
        Value::Boolean(on) if unit == Unit::Switch => f64::from(u8::from(on)),
        Value::Integer(whole) if unit != Unit::Switch => whole as f64,
        Value::Float(number) if unit != Unit::Switch => number,
        _ => return Err(format!("`{key}` has the wrong type").into()),
    };
    Ok((number * f64::from(unit.steps())).round() as i32)
}
