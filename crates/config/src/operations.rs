//! The `[operations]` section.

use std::path::{Path, PathBuf};

use super::Mistake;
use super::section::{Field, Section};

pub const KEYS: &[&str] = &["read_only", "gateway_on_bank", "button"];

#[derive(Clone, Debug, Default)]
pub struct Operations {
    pub read_only: bool,
    /// The gateway loses its own power when the bank is shut down.
    pub gateway_on_bank: bool,
    pub button: Option<Button>,
}

/// A push button that pulls its line low.
#[derive(Clone, Debug)]
pub enum Button {
    Line {
        chip: PathBuf,
        offset: u32,
    },
    /// A file that reads 0 or 1, as sysfs has for each line.
    File(PathBuf),
}

pub fn read(section: &Section<'_>, folder: &Path) -> Result<Operations, Mistake> {
    let flag = |key| Ok::<_, Mistake>(section.optional(key, Field::flag)?.unwrap_or(false));
    let read_only = flag("read_only")?;
    let button = section.optional("button", |field| {
        let wrong = || field.mistake(r#"must be a chip and a line, like "gpiochip0:17", or "file:/sys/class/gpio/gpio17/value""#);
        match field.text()?.split_once(':').map(|(kind, rest)| (kind.trim(), rest.trim())).ok_or_else(wrong)? {
            _ if read_only => Err(field.mistake("can switch nothing while `read_only` is set")),
            (kind, path) if kind.eq_ignore_ascii_case("file") && !path.is_empty() => Ok(Button::File(folder.join(path))),
            (chip, offset) => Ok(Button::Line { chip: Path::new("/dev").join(chip), offset: offset.parse().map_err(|_| wrong())? }),
        }
    })?;
    Ok(Operations { read_only, gateway_on_bank: flag("gateway_on_bank")?, button })
}
