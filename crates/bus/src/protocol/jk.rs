//! JK's boards on their UART. Their inverter boards speak Modbus instead.

use packgate_wire::binary::LayoutError;
use packgate_wire::jk::{self, Fields, Frame};
use packgate_wire::units::{Direction, Millis};

use super::dialogue::optional;
use super::explanation::amid_noise;
use super::{
    Ability, Detail, Explanation, Framer, Heard, ONLY_PACK, Order, Outcome, Protocol, Query, Stop,
    Talk, Waking, one_pack,
};

#[derive(Debug)]
pub struct Jk;

impl Protocol for Jk {
    fn name(&self) -> &'static str {
        "jk"
    }

    fn bauds(&self) -> &[u32] {
        &[115_200]
    }

    /// One reply holds everything, and the board measures only a few times a second.
    fn least_pause(&self) -> Millis {
        Millis(200)
    }

    fn waking(&self) -> Option<Waking> {
        Some(Waking::ByWire)
    }

    fn can(&self, ability: Ability) -> bool {
        matches!(ability, Ability::ReadParameters | Ability::Switch)
    }

    fn framer(&self) -> Box<dyn Framer> {
        Box::new(jk::deframer())
    }

    fn sender(&self, frame: &[u8]) -> Result<Option<u8>, String> {
        let frame = Frame::parse(frame).map_err(|error| error.to_string())?;
        Ok((!frame.is_request).then_some(ONLY_PACK))
    }

    fn converse(&self, address: Option<u8>, order: &Order, talk: &mut Talk<'_>) -> Heard<Outcome> {
        one_pack(address)?;
        match *order {
            Order::Read(query) if query.is_static() => read(talk, query),
            Order::Read(query) => talk.sole(&Frame::read_all().to_bytes(), |talk| {
                if talk.context.may_sleep {
                    optional(
                        talk.ask(&Frame::activation().to_bytes(), reply(Frame::is_activation)),
                    )?;
                }
                read(talk, query)
            }),
            Order::Power { on } => {
                for direction in [Direction::Discharge, Direction::Charge] {
                    switch(talk, direction, on)?;
                }
                Ok(Outcome::Heard)
            }
            _ => Err(Stop::Unsupported),
        }
    }

    fn explain(&self, frame: &[u8], _: Option<&[u8]>) -> Result<Explanation, String> {
        let frame = amid_noise(frame, Frame::parse)?;
        let explained = Explanation::new(ONLY_PACK, command_name(&frame), frame.is_request);
        if frame.is_request || !frame.is_about_all() {
            return Ok(explained);
        }
        let fields = Fields(&frame.data);
        let explained = explained.telling(fields.reading().map_err(|error| error.to_string())?);
        let explained =
            explained.with("parameters", Detail::Parameters(fields.parameters().into()));
        Ok(match fields.identity() {
            Some(identity) => explained.with("model", Detail::Text(identity.model.to_string())),
            None => explained,
        })
    }
}

fn read(talk: &mut Talk<'_>, query: Query) -> Heard<Outcome> {
    talk.ask(&Frame::read_all().to_bytes(), |bytes| {
        let frame = Frame::parse(bytes).map_err(|_| LayoutError::Unknown)?;
        let fields = Fields(&frame.data);
        let reading = fields.reading()?;
        Ok(match query {
            Query::Parameters => Outcome::of(fields.parameters()),
            Query::Identity => Outcome::of(fields.identity().ok_or(Stop::Unsupported)?),
            Query::Summary | Query::Telemetry | Query::Status => Outcome::of(reading),
        })
    })
}

fn switch(talk: &mut Talk<'_>, direction: Direction, on: bool) -> Heard<()> {
    // No reply to a pairing has been published, so none is relied on.
    optional(talk.ask(&Frame::pairing().to_bytes(), reply(Frame::is_pairing)))?;
    let is_acknowledgement = |frame: &Frame| frame.switched() == Some(direction);
    talk.insist(&Frame::switch(direction, on).to_bytes(), reply(is_acknowledgement))
}

fn reply(fits: impl Fn(&Frame) -> bool) -> impl Fn(&[u8]) -> Heard<()> {
    move |bytes| Frame::parse(bytes).ok().filter(&fits).map(drop).ok_or(Stop::Misplaced)
}

fn command_name(frame: &Frame) -> &'static str {
    match frame.switched() {
        Some(Direction::Charge) => "charge_switch",
        Some(Direction::Discharge) => "discharge_switch",
        None if frame.is_about_all() => "read_all",
        None if frame.is_activation() => "activation",
        None if frame.is_pairing() => "pairing",
        None => "unknown",
    }
}
