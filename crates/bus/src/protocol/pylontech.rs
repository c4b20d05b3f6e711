//! Pylontech's modules.

use std::ops::RangeInclusive;

use packgate_wire::binary::LayoutError;
use packgate_wire::emu::Telemetry;
use packgate_wire::pack::{Reading, printable};
use packgate_wire::pylontech::{self as codec, *};
use packgate_wire::units::MilliampHours;
use packgate_wire::ydt::Deframer;

use super::dialogue::optional;
use super::ydt::{self, Logged};
use super::{
    Ability, Detail, Explanation, Framer, Heard, Order, Outcome, Protocol, Query, Stop, Talk,
    one_pack,
};

const SERIAL_NUMBER: u8 = 0x93;

/// The most that a reply's 16-bit capacities hold. Beyond it they come in 24 bits, and always in mAh.
const SHORT_CAPACITY: MilliampHours = MilliampHours(u16::MAX as i32);

/// Whose board it is. The replies do not tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pylontech {
    Genuine,
    /// A PACE board that imitates one still counts capacities in 10 mAh.
    ByPace,
}

impl Pylontech {
    pub const DIALECTS: [(&str, Self); 2] = [("pylontech", Self::Genuine), ("pace", Self::ByPace)];

    fn modules(self, info: &[u8]) -> Result<Vec<Reading>, LayoutError> {
        let read = |mut module: Telemetry| {
            let gauge = &mut module.gauge;
            if self == Self::ByPace && gauge.full <= SHORT_CAPACITY {
                (gauge.remaining, gauge.full) = (gauge.remaining * 10, gauge.full * 10);
            }
            module.into()
        };
        parse_telemetry(info).map(|module| module.map(read)).collect()
    }
}

impl Protocol for Pylontech {
    fn name(&self) -> &'static str {
        "pylontech"
    }

    fn keys(&self) -> Vec<(&'static str, String)> {
        Vec::from_iter((*self == Self::ByPace).then(|| ("dialect", "pace".into())))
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
                let first = |info: &[u8]| {
                    self.modules(info)?.into_iter().next().ok_or(LayoutError::Unknown)
                };
                Outcome::of(ydt::ask(talk, &request(TELEMETRY), first)?)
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
                TELEMETRY => explained.of_packs(self.modules(info)?),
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
