//! A TOML file with one `name = value` for each parameter.

use packgate_wire::pack::{Parameter, Unit};

use super::{ParameterFile, value};
use crate::section::{Field, Section, parse_table};
use crate::{Mistake, text};

pub fn read(bytes: &[u8]) -> Result<ParameterFile, Mistake> {
    let text = &text::clean(bytes)?;
    let table = parse_table(text)?;
    let names: Vec<_> = Parameter::ALL.iter().map(|parameter| parameter.name()).collect();
    let section = Section::new(text, "the file".into(), None, table.get_ref(), &names)?;
    let mut file = ParameterFile::default();
    for &parameter in Parameter::ALL {
        if let Some(field) = section.get(parameter.name()) {
            file.values.set(parameter, read_value(parameter, field)?);
        }
    }
    Ok(file)
}

fn read_value(parameter: Parameter, field: Field<'_>) -> Result<i32, Mistake> {
    let read = match field.text() {
        Ok(quoted) => value::from_text(parameter, quoted),
        Err(_) if parameter.unit() == Unit::Switch => {
            let digit = |mistake| field.whole(0..=1).map(|digit| digit == 1).or(Err(mistake));
            Ok(field.flag().or_else(digit)?.into())
        }
        Err(_) => value::from_number(parameter, field.number(-value::LARGEST..=value::LARGEST)?),
    };
    read.map_err(|complaint| field.mistake(complaint))
}

pub fn write(file: &ParameterFile) -> String {
    let heading = file.model.iter().map(|model| format!("# Model {}\n", value::quoted(model)));
    let lines = file.values.iter().map(|(parameter, steps)| {
        let (name, number) = (parameter.name(), value::to_number(parameter, steps));
        match parameter.unit() {
            Unit::Switch => format!("{name} = {}\n", steps != 0),
            unit if unit.steps() == 1 => format!("{name} = {steps}\n"),
            _ => format!("{name} = {number:?}\n"),
        }
    });
    heading.chain(lines).collect()
}
