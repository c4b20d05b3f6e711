//! Requests and replies on a pack's line.

use std::collections::HashMap;

use super::error::Error;
use packgate_bus::Protocol;
use packgate_wire::inverter::{Heard, rs485};
use packgate_wire::ydt::Frame;
use serde_json::{Map, Value, json};

use super::{Found, Reader, fields, input};

/// A count in one reply, and the list in a later one that is padded beyond it.
const COUNTED: [(&str, &str); 2] =
    [("cell_count", "cell_voltages_v"), ("sensor_count", "temperatures_c")];

pub struct Exchanges {
    protocol: &'static dyn Protocol,
    request: Option<Vec<u8>>,
    /// By address and list.
    lists: HashMap<(u8, &'static str), List>,
}

/// A list that comes in numbered frames, on one line or on several.
#[derive(Default)]
struct List {
    count: usize,
    last_frame: u64,
    shown: usize,
}

impl List {
    fn drop_padding(&mut self, first_frame: u64, values: &mut Vec<Value>) {
        if first_frame <= std::mem::replace(&mut self.last_frame, first_frame) {
            self.shown = 0;
        }
        values.truncate(self.count - self.shown);
        self.shown += values.len();
    }
}

impl Exchanges {
    pub fn new(protocol: &'static dyn Protocol) -> Self {
        Self { protocol, request: None, lists: HashMap::new() }
    }

    fn drop_padding(&mut self, address: u8, fields: &mut Map<String, Value>) {
        let first_frame = fields.get("first_frame").and_then(Value::as_u64);
        for (count, name) in COUNTED {
            if let Some(count) = fields.get(count).and_then(Value::as_u64) {
                let list = List { count: count as usize, ..List::default() };
                self.lists.insert((address, name), list);
            }
            if let (Some(first_frame), Some(list), Some(Value::Array(values))) =
                (first_frame, self.lists.get_mut(&(address, name)), fields.get_mut(name))
            {
                list.drop_padding(first_frame, values);
            }
        }
    }
}

impl Reader for Exchanges {
    fn read(&mut self, line: &str) -> Result<Option<Found>, Error> {
        let request = self.request.take();
        let frame = input::serial_frame(line)?;
        let explained =
            self.protocol.explain(&frame, request.as_deref()).map_err(Error::Protocol)?;
        let (command, is_request) = (explained.command, explained.is_request);
        let for_inverter = request.filter(|_| command.starts_with("system_") && !is_request);
        let system = for_inverter.and_then(|request| told_to_an_inverter(&request, &frame));
        self.request = is_request.then_some(frame);
        let address = self.protocol.is_addressed().then_some(explained.address);
        let mut fields = fields::known(json!({"address": address}));
        fields.extend(fields::of_explanation(&explained));
        fields.extend(system.iter().flat_map(fields::of_frames));
        self.drop_padding(explained.address, &mut fields);
        let title = match (address, is_request) {
            (Some(address), true) => format!("request to address {address}: {command}"),
            (Some(address), false) => format!("reply from address {address}: {command}"),
            (None, true) => format!("request: {command}"),
            (None, false) => format!("reply: {command}"),
        };
        Ok(Some(Found { title, fields, is_request }))
    }
}

/// What a stack of packs tells an inverter of itself as a whole.
fn told_to_an_inverter(request: &[u8], reply: &[u8]) -> Option<Heard> {
    let (request, reply) = (Frame::parse(request).ok()?, Frame::parse(reply).ok()?);
    let mut heard = Heard::default();
    rs485::decode(request.code, &reply, &mut heard).then_some(heard)
}

#[cfg(test)]
mod tests {
    use packgate_wire::{daly, jk, pylontech};

    use super::*;

    #[test]
    fn a_pylontech_status_is_known_without_its_request() {
        let mut reader = Exchanges::new(packgate_bus::protocol_named("pylontech").unwrap());
        for cells in [8, 15] {
            let codes = |count: u8| [count].into_iter().chain(vec![0; count.into()]);
            let info = [0, 2].into_iter().chain(codes(cells)).chain(codes(5));
            let info = info.chain([0, 0, 0, 0, 0x04, 0, 0, 0, 0]).collect();
            let frame = pylontech::frame(2, 0, info).to_bytes();
            let fields = reader.read(&format!("{frame:02X?}")).unwrap().unwrap().fields;
            assert_eq!(fields["command"], "status");
            assert_eq!([&fields["charge_enabled"], &fields["discharge_enabled"]], [false, true]);
        }
    }

    #[test]
    fn a_jk_board_gives_all_its_fields_to_either_read_command() {
        let mut reader = Exchanges::new(packgate_bus::protocol_named("jk").unwrap());
        for command in [3, 6] {
            let data = [0x79, 3, 1, 0x0C, 0xE4, 0x83, 0x01, 0x4A, 0x84, 0x80, 0x64].into();
            let frame = jk::Frame { is_request: false, command, data }.to_bytes();
            let fields = reader.read(&format!("{frame:02X?}")).unwrap().unwrap().fields;
            assert_eq!([&fields["voltage_v"], &fields["current_a"]], [3.3, 1.0]);
        }
    }

    #[test]
    fn a_list_on_several_lines_ends_at_its_count() {
        let mut reader = Exchanges::new(packgate_bus::protocol_named("daly").unwrap());
        let mut cells = |command, data| {
            let frame = daly::Frame { is_request: false, board: 1, command, data }.to_bytes();
            let found = reader.read(&format!("{frame:02X?}")).unwrap().unwrap();
            found.fields.get("cell_voltages_v").cloned()
        };
        assert_eq!(cells(daly::COUNTS, [4, 1, 0, 0, 0, 0, 0, 0]), None);
        let frame = |number| [number, 0x0C, 0xE4, 0x0C, 0xE5, 0x0C, 0xE6, 0];
        for _ in 0..2 {
            assert_eq!(cells(daly::CELLS, frame(1)), Some(json!([3.3, 3.301, 3.302])));
            assert_eq!(cells(daly::CELLS, frame(2)), Some(json!([3.3])));
        }
    }
}
