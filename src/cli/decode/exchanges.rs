//! Requests and replies on a pack's line.

use std::collections::HashMap;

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
    counts: HashMap<(u8, &'static str), u64>,
}

impl Exchanges {
    pub fn new(protocol: &'static dyn Protocol) -> Self {
        Self { protocol, request: None, counts: HashMap::new() }
    }

    /// Only a list that comes in numbered frames is padded.
    fn drop_padding(&mut self, address: u8, fields: &mut Map<String, Value>) {
        let is_padded = fields.contains_key("first_frame");
        for (count, list) in COUNTED {
            self.counts
                .extend(fields.get(count).and_then(Value::as_u64).map(|n| ((address, list), n)));
            let known = self.counts.get(&(address, list)).filter(|_| is_padded);
            if let (Some(&count), Some(Value::Array(values))) = (known, fields.get_mut(list)) {
                values.truncate(count as usize);
            }
        }
    }
}

impl Reader for Exchanges {
    fn read(&mut self, line: &str) -> Result<Option<Found>, String> {
        let request = self.request.take();
        let frame = input::serial_frame(line)?;
        let explained = self.protocol.explain(&frame, request.as_deref())?;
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

/// What a Pylontech stack says of itself as a whole.
fn told_to_an_inverter(request: &[u8], reply: &[u8]) -> Option<Heard> {
    let (request, reply) = (Frame::parse(request).ok()?, Frame::parse(reply).ok()?);
    let mut heard = Heard::default();
    rs485::decode(request.code, &reply, &mut heard).then_some(heard)
}
