//! Checks against what this project did not write: real devices' frames, the maker's field list and
//! measured cells. The files are in `../shared`, so these run only with `--ignored`.

mod cells;
mod field_list;
mod frames;
mod known_faults;
mod makes;
mod playback;

use std::path::Path;

use packgate_wire::ydt::Frame;
use serde_json::Value;

use crate::harness::agrees;

fn shared(file: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(file);
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn records(file: &str) -> Vec<Value> {
    let text = shared(&format!("captures/{file}"));
    let records: Vec<_> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(!records.is_empty(), "{file} is empty");
    records
}

fn unhex(text: &str) -> Vec<u8> {
    (0..text.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap())
        .collect()
}

/// `side` is `request` or `reply`.
fn bytes(record: &Value, side: &str) -> Vec<u8> {
    unhex(record[format!("{side}_hex")].as_str().unwrap())
}

fn frame(record: &Value, side: &str) -> Frame {
    Frame::parse(&bytes(record, side)).unwrap()
}
