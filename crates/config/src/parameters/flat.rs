//! A TOML file with one `name = value` for each parameter.

use packgate_wire::pack::{Parameter, Unit};

use super::{ParameterFile, value};
use crate::mistake::Result;
use crate::node::{self, Node};
use crate::text;

pub fn read(bytes: &[u8]) -> Result<ParameterFile> {
    let text = text::clean(bytes)?;
    let document = node::parse(&text)?;
    let root = Node::root(&document, "the file");
    root.check_keys(&Vec::from_iter(Parameter::ALL.iter().map(|parameter| parameter.name())))?;
    let mut file = ParameterFile::default();
    for &parameter in Parameter::ALL {
        if let Some(node) = root.at(parameter.name()).given() {
            file.values.set(parameter, read_value(parameter, node)?);
        }
    }
    Ok(file)
}

fn read_value(parameter: Parameter, node: Node<'_>) -> Result<i32> {
    let read = match node.read::<String>() {
        Ok(quoted) => value::from_text(parameter, &quoted),
        Err(_) if parameter.unit() == Unit::Switch => match node.read::<u8>() {
            Ok(digit @ 0..=1) => Ok(digit.into()),
            _ => Ok(node.read::<bool>()?.into()),
        },
        Err(_) => value::from_number(
            parameter,
            node.bounded(node.read()?, -value::LARGEST..=value::LARGEST)?,
        ),
    };
    read.map_err(|complaint| node.refuse(complaint))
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
