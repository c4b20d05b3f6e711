//! The `[[pack]]` sections: what a site says about single packs.

use packgate_wire::pack::{MAX_SENSORS, Place};

use super::section::{Field, nearest};
use super::{Mistake, Seat};

pub const KEYS: &[&str] = &["id", "name", "sensors"];

/// A name stands beside the id in every sentence about its pack.
const MAX_NAME: usize = 48;

pub fn read(fields: &[Field<'_>], seats: &mut [Seat]) -> Result<(), Mistake> {
    let mut described = Vec::new();
    for field in fields {
        let section = field.section(KEYS)?;
        let id = section.require("id", &format!("id = \"{}\"", seats[0].id))?;
        let pack = find(id, seats)?;
        if described.contains(&pack) {
            return Err(id.mistake(format_args!(
                "\"{}\" has an earlier [[pack]] section: put all its keys there",
                seats[pack].id
            )));
        }
        described.push(pack);
        seats[pack].name = section.optional("name", read_name)?;
        seats[pack].sensors = section.optional("sensors", read_sensors)?;
    }
    Ok(())
}

fn find(field: Field<'_>, seats: &[Seat]) -> Result<usize, Mistake> {
    let id = field.text()?;
    seats.iter().position(|seat| seat.id == id).ok_or_else(|| {
        field.mistake(format_args!(
            "\"{id}\" is no pack of any bus: the nearest is \"{}\". An id is the bus's name, a hyphen and the address",
            nearest(id, seats.iter().map(|seat| seat.id.as_str()))
        ))
    })
}

fn read_name(field: Field<'_>) -> Result<String, Mistake> {
    let name = field.text()?;
    // These break the line, or turn round the rest of the sentence that the name is in.
    let steers = |character| matches!(character, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    match name.chars().count() {
        _ if name.contains(steers) => Err(field.mistake("must have no control characters")),
        ..=MAX_NAME => Ok(name.to_owned()),
        count => {
            Err(field.mistake(format_args!("must have at most {MAX_NAME} characters, not {count}")))
        }
    }
}

fn read_sensors(field: Field<'_>) -> Result<Vec<Place>, Mistake> {
    let items = field.items();
    if !(1..=MAX_SENSORS).contains(&items.len()) {
        return Err(field.mistake(format_args!(
            "must list from 1 to {MAX_SENSORS} sensors, in the order of the pack's temperatures, not {}",
            items.len()
        )));
    }
    items.iter().map(|item| item.choice(Place::ALL.map(|place| (place.name(), place)))).collect()
}
