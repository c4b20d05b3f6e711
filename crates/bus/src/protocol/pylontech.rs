//! Pylontech's modules.

use std::ops::RangeInclusive;

use packgate_wire::binary::LayoutError;
use packgate_wire::pack::{Reading, printable};
use packgate_wire::pylontech::{self as codec, *};
use packgate_wire::ydt::Deframer;

use super::dialogue::optional;
use super::ydt::{self, Logged};
use super::{
    Ability, Detail, Explanation, Framer, Heard, Order, Outcome, Protocol, Query, Stop, Talk,
    one_pack,
};

const SERIAL_NUMBER: u8 = 0x93;

#[derive(Debug)]
pub struct Pylontech;

impl Protocol for Pylontech {
    fn name(&self) -> &'static str {
        "pylontech"
    }

    fn addresses(&self) -> RangeInclusive<u8> {
        0..=254
    }

    /// A stack's first module is 2 on RS485, and 1 on its console port.
    fn usual_addresses(&self) -> RangeInclusive<u8> {
        1..=17
    }

    fn bauds(&self) -> &[u32] {
        &[115_200, 9600]
    }

    fn can(&self, ability: Ability) -> bool {
        ability == Ability::ReadParameters
    }

    fn framer(&self) -> Box<dyn Framer> {
        Box::new(Deframer::default())
    }

    fn sender(&self, frame: &[u8]) -> Result<Option<u8>, String> {
        ydt::sender(frame)
    }

    fn converse(&self, address: Option<u8>, order: &Order, talk: &mut Talk<'_>) -> Heard<Outcome> {
        let address = one_pack(address)?;
        let request = |command| codec::request(address, command);
        Ok(match order {
            Order::Read(Query::Telemetry) => {
                let modules = |info: &[u8]| parse_telemetry(info).collect::<Result<Vec<_>, _>>();
                let first =
                    |info: &[u8]| modules(info)?.into_iter().next().ok_or(LayoutError::Unknown);
                Outcome::of(Reading::from(ydt::ask(talk, &request(TELEMETRY), first)?))
            }
            Order::Read(Query::Status) => {
                let status =
                    ydt::ask(talk, &request(STATUS), |info| parse_status(ydt::part(info)))?;
                let limits = optional(ydt::ask(talk, &request(LIMITS), Management::parse))?;
                let limits = limits.map(|management| management.limits());
                Outcome::of(Reading { limits, ..status.into() })
            }
            Order::Read(Query::Parameters) => {
                Outcome::of(ydt::ask(talk, &request(PARAMETERS), parse_parameters)?)
            }
            Order::Read(Query::Identity) => {
                Outcome::of(ydt::ask(talk, &request(IDENTITY), parse_identity)?)
            }
            _ => return Err(Stop::Unsupported),
        })
    }

    fn explain(&self, frame: &[u8], request: Option<&[u8]>) -> Result<Explanation, String> {
        let frame = Logged::parse(frame)?;
        // The last three are known by their length alone, which a status may share.
        let (info, guesses) = (&frame.info[..], [TELEMETRY, STATUS, LIMITS, PARAMETERS, IDENTITY]);
        frame.explain(request, command_name, &guesses, |explained, asked| {
            Ok(match asked.command {
                TELEMETRY => {
                    let modules = parse_telemetry(info).map(|module| module.map(Reading::from));
                    explained.of_packs(modules.collect::<Result<_, _>>()?)
                }
                STATUS => explained.of_packs(frame.packs(asked, parse_status)?),
                LIMITS => {
                    let management = Management::parse(info)?;
                    let limits = Some(management.limits());
                    (explained.telling(Reading { limits, ..Reading::default() }))
                        .with_switches(management.allowed)
                }
                PARAMETERS => explained.telling(parse_parameters(info)?),
                IDENTITY => explained.telling(parse_identity(info)?),
                SERIAL_NUMBER => {
                    let text = printable(info.get(1..).unwrap_or_default());
                    explained.with("serial_number", Detail::Text(text.to_string()))
                }
                _ => explained,
            })
        })
    }
}

fn command_name(command: u8) -> &'static str {
    match command {
        TELEMETRY => "telemetry",
        STATUS => "status",
        PARAMETERS => "parameters",
        0x4F | 0x96 => "version",
        IDENTITY => "identity",
        0x61 => "system_telemetry",
        0x62 => "system_status",
        0x63 => "system_limits",
        LIMITS => "limits",
        SERIAL_NUMBER => "serial_number",
        0x95 => "shutdown",
        _ => "unknown",
    }
}
