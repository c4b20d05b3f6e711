//! The options that say what the simulated packs are.

use std::path::Path;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use packgate_bus::PROTOCOLS;
use packgate_firmware::Profile;
use packgate_sim::{Kit, Make};
use packgate_wire::pace::Dialect;
use packgate_wire::pack::MAX_CELLS;

use crate::cli::UsageError;
use crate::config::protocol::load_map;

/// The most that a word of millivolts holds, which is how two of the protocols tell a pack's voltage.
const MOST_IN_MILLIVOLTS: usize = 16;

#[derive(clap::Args)]
pub struct KitOptions {
    /// What the packs speak [default: the profile's, or emu]
    #[arg(long, value_name = "P", ignore_case = true, value_parser = protocols())]
    protocol: Option<String>,
    /// Their board [default: jbd-sp21 for jbd, else emu-1203]
    #[arg(long, value_name = "NAME", ignore_case = true, value_parser = profiles())]
    profile: Option<&'static Profile>,
    /// How many cells each has [default: the profile's; 16 for the makes that have none]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(3..=MAX_CELLS as i64))]
    cells: Option<u8>,
    /// For modbus: "jk-pb", "seplos-v3" or a register map's file
    #[arg(long)]
    map: Option<String>,
    /// For pace
    #[arg(long, ignore_case = true, value_parser = Dialect::ALL.map(Dialect::name))]
    dialect: Option<String>,
}

fn protocols() -> PossibleValuesParser {
    PossibleValuesParser::new(PROTOCOLS.iter().map(|protocol| protocol.name()))
}

fn profiles() -> impl TypedValueParser<Value = &'static Profile> {
    PossibleValuesParser::new(Profile::ALL.iter().map(|profile| profile.name))
        .try_map(|name| Profile::named(&name.to_lowercase()).ok_or("no such profile"))
}

/// The demo's configuration names the map again, from another folder.
fn from_anywhere(map: &str) -> String {
    std::fs::canonicalize(map).map_or(map.into(), |file| file.to_string_lossy().into())
}

impl KitOptions {
    pub fn kit(&self) -> Result<Kit, UsageError> {
        let usual = Kit::of(self.make()?);
        let kit = self.profile.map_or(usual, |profile| Kit { profile, cells: None, ..usual });
        let kit = Kit { cells: self.cells.map(usize::from).or(kit.cells), ..kit };
        let most = match kit.make {
            Make::Pylontech | Make::Pace(Dialect::V25) => MOST_IN_MILLIVOLTS,
            Make::Modbus(modbus) => modbus.0.map_or(MAX_CELLS, |map| map.cells.len()),
            _ => MAX_CELLS,
        };
        match kit.pack(0, 0.5).cells.len() {
            cells if cells > most => Err(UsageError(format!(
                "this protocol holds at most {most} cells, not {cells}: set --cells"
            ))),
            _ => Ok(kit),
        }
    }

    fn make(&self) -> Result<Make, UsageError> {
        let implied = match (&self.map, &self.dialect) {
            (Some(_), _) => "modbus",
            (None, Some(_)) => "pace",
            (None, None) => self.profile.map_or("emu", |profile| profile.protocol),
        };
        let name = self.protocol.as_deref().unwrap_or(implied).to_lowercase();
        let plain = Make::PLAIN.into_iter().find(|make| make.protocol().name() == name);
        match (plain, &self.map, &self.dialect) {
            (Some(make), None, None) => Ok(make),
            (Some(Make::Pace(_)), None, Some(dialect)) => {
                let is_eg4 = dialect.eq_ignore_ascii_case(Dialect::Eg4.name());
                Ok(Make::Pace(if is_eg4 { Dialect::Eg4 } else { Dialect::V25 }))
            }
            (None, Some(map), None) => (load_map(&from_anywhere(map), Path::new(""))
                .map(Make::mapped))
            .map_err(|error| UsageError(error.to_string())),
            (None, None, None) => Err(UsageError("modbus needs --map, such as --map jk-pb".into())),
            _ => Err(UsageError("--map is only for modbus, and --dialect for pace".into())),
        }
    }
}
