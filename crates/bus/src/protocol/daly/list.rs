//! A list that comes in numbered frames, in any order, and perhaps with some left over from before.

use std::collections::BTreeMap;

use packgate_wire::daly::Data;

/// By the maker's document, the number of a frame that holds nothing.
const INVALID: u8 = 0xFF;

#[derive(Default)]
pub struct List(BTreeMap<u8, Data>);

impl List {
    /// Of two frames with one number, the later is the fresher.
    pub fn place(&mut self, data: Data) {
        if data[0] != INVALID {
            self.0.insert(data[0], data);
        }
    }

    pub fn first_number(&self) -> u8 {
        self.0.keys().next().copied().unwrap_or(INVALID)
    }

    /// In order, up to the first that is missing.
    pub fn frames(&self) -> impl Iterator<Item = &Data> {
        (self.first_number()..INVALID).map_while(|number| self.0.get(&number))
    }

    /// The same, unless the first is missing. Boards count from 0 or from 1.
    pub fn whole_start(&self) -> impl Iterator<Item = &Data> {
        self.frames().filter(|_| self.first_number() <= 1)
    }
}
