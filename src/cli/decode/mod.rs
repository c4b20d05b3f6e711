//! `packgate decode`.

mod fields;
mod input;

use std::io::Write;

use clap::builder::PossibleValuesParser;
use packgate_bus::{PROTOCOLS, Protocol, protocol_named};
use packgate_wire::inverter::{DIALECTS, Dialect, Heard};
use serde_json::{Map, Value, json};

use super::{UsageError, print};

#[derive(clap::Args)]
#[command(
    after_help = "A line is hex with any separators, the ~… text of a frame, or a line from candump. \
                        Put each request before its reply. Blank lines and lines that start with # are skipped."
)]
pub struct Decode {
    /// A pack's protocol, or an inverter's
    #[arg(long, value_name = "P", ignore_case = true, value_parser = protocols())]
    protocol: String,
    /// Print one JSON object for each reply, or for each set of CAN frames
    #[arg(long)]
    json: bool,
}

fn protocols() -> PossibleValuesParser {
    PossibleValuesParser::new(
        PROTOCOLS
            .iter()
            .map(|protocol| protocol.name())
            .chain(DIALECTS.iter().map(|dialect| dialect.name)),
    )
}

/// Something to print.
struct Found {
    title: String,
    fields: Map<String, Value>,
    is_request: bool,
}

trait Reader {
    fn read(&mut self, line: &str) -> Result<Option<Found>, String>;

    fn finish(&mut self) -> Option<Found> {
        None
    }
}

impl Decode {
    pub fn run(self) -> anyhow::Result<()> {
        let name = self.protocol.to_lowercase();
        let mut reader: Box<dyn Reader> = match (protocol_named(&name), Dialect::named(&name)) {
            (Some(protocol), _) => Box::new(Exchanges { protocol, request: None }),
            (None, Some(dialect)) => {
                Box::new(Sets { dialect, heard: Heard::default(), ids: Vec::new() })
            }
            (None, None) => return Err(UsageError(format!("there is no protocol {name}")).into()),
        };
        let (mut failures, too_long) =
            (0, format!("it is longer than {} characters", input::MAX_LINE));
        for (number, line) in (1u64..).zip(input::lines(std::io::stdin().lock())?) {
            let found = match line? {
                Some(line) if line.is_empty() || line.starts_with('#') => continue,
                Some(line) => reader.read(&line),
                None => Err(too_long.clone()),
            };
            match found {
                Ok(found) => self.show(found)?,
                Err(cause) => {
                    failures += 1;
                    writeln!(std::io::stderr(), "line {number}: {cause}")?;
                }
            }
        }
        self.show(reader.finish())?;
        anyhow::ensure!(failures == 0, "{failures} of the lines could not be decoded as {name}");
        Ok(())
    }

    fn show(&self, found: Option<Found>) -> anyhow::Result<()> {
        let Some(Found { title, fields, is_request }) = found else { return Ok(()) };
        if self.json {
            return if is_request { Ok(()) } else { print(Value::Object(fields)) };
        }
        print(title)?;
        let details =
            fields.iter().filter(|(name, _)| !["address", "command"].contains(&name.as_str()));
        let flattened = details.flat_map(|field| {
            field.1.as_object().map_or(vec![field], |inner| inner.iter().collect())
        });
        flattened
            .into_iter()
            .try_for_each(|(name, value)| print(format_args!("  {name:<28} {value}")))
    }
}

/// Requests and replies on a pack's line.
struct Exchanges {
    protocol: &'static dyn Protocol,
    request: Option<Vec<u8>>,
}

impl Reader for Exchanges {
    fn read(&mut self, line: &str) -> Result<Option<Found>, String> {
        let request = self.request.take();
        let frame = input::serial_frame(line)?;
        let explained = self.protocol.explain(&frame, request.as_deref())?;
        let (address, command, is_request) =
            (explained.address, explained.command, explained.is_request);
        self.request = is_request.then_some(frame);
        let mut fields = fields::known(
            json!({"address": address, "command": command, "refused": explained.refusal}),
        );
        fields.extend(explained.report.iter().flat_map(fields::of_report));
        let title = format!(
            "{} address {address}: {command}",
            if is_request { "request to" } else { "reply from" }
        );
        Ok(Some(Found { title, fields, is_request }))
    }
}

/// A battery's CAN frames. A set ends where an identifier comes again.
struct Sets {
    dialect: &'static Dialect,
    heard: Heard,
    ids: Vec<u16>,
}

impl Reader for Sets {
    fn read(&mut self, line: &str) -> Result<Option<Found>, String> {
        // Other devices share the bus; their frames are no error.
        let Some(frame) =
            input::can_frame(line)?.filter(|frame| self.dialect.ids.contains(&frame.id))
        else {
            return Ok(None);
        };
        if !(self.dialect.decode)(&frame, &mut Heard::default()) {
            return Err(format!(
                "frame {:03X} is too short, at {} bytes",
                frame.id,
                frame.data.len()
            ));
        }
        let ended = if self.ids.contains(&frame.id) { self.finish() } else { None };
        (self.dialect.decode)(&frame, &mut self.heard);
        self.ids.push(frame.id);
        Ok(ended)
    }

    fn finish(&mut self) -> Option<Found> {
        let ids: Vec<_> = self.ids.drain(..).map(|id| format!("{id:03X}")).collect();
        let fields = fields::of_frames(&std::mem::take(&mut self.heard));
        (!ids.is_empty()).then(|| Found {
            title: format!("frames {}", ids.join(" ")),
            fields,
            is_request: false,
        })
    }
}
