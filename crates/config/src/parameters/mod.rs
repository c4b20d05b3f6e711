//! Parameter files: flat TOML of the API's names, or the maker's XML export. `docs/commands.md` has both.

mod flat;
mod labels;
#[cfg(test)]
mod tests;
mod value;
mod xml;

use std::path::Path;

use packgate_wire::pack::Parameters;
pub use value::{ValueError, parse_setting};
pub use xml::XmlError;

use super::{Cause, ConfigError, Mistake, text};

/// Some or all of a pack's parameters.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct ParameterFile {
    pub model: Option<String>,
    pub values: Parameters,
}

impl ParameterFile {
    pub fn load(file: &Path) -> Result<Self, ConfigError> {
        let read = text::read(file).and_then(|bytes| Self::parse(&bytes));
        read.map_err(|mistake| mistake.of(file))
    }

    /// The content tells the format, whatever the file is called.
    fn parse(bytes: &[u8]) -> Result<Self, Mistake> {
        let decoded = text::decode(bytes);
        let is_xml = decoded.trim_start_matches(xml::is_padding).starts_with('<');
        let file = if is_xml { xml::read(&decoded) } else { flat::read(bytes) }?;
        if file.values.iter().next().is_none() {
            return Err(Cause::NoParameters.into());
        }
        Ok(file)
    }

    pub fn to_toml(&self) -> String {
        flat::write(self)
    }

    pub fn to_xml(&self) -> String {
        xml::write(self)
    }
}
