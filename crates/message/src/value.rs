//! What can stand in a sentence.

use std::path::{Path, PathBuf};

use packgate_wire::pack::Alarm;
use packgate_wire::units::{DeciCelsius, MilliampHours, Milliamps, Millivolts, Permille};
use serde::{Deserialize, Serialize};

use crate::Message;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(untagged)]
pub enum MessageValue {
    Count(i64),
    Number(f64),
    /// A name, or words that are not ours. It is never translated.
    Text(String),
    List {
        #[cfg_attr(feature = "openapi", schema(no_recursion))]
        items: Vec<MessageValue>,
    },
    Quantity(Quantity),
    #[cfg_attr(feature = "openapi", schema(no_recursion))]
    Message(Message),
}

/// A number that is not finite is made text, so each value equals itself.
impl Eq for MessageValue {}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Quantity {
    pub value: f64,
    pub unit: String,
    /// Absent where the value is shown with as many as it has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub decimals: Option<u8>,
}

impl Quantity {
    pub(crate) fn digits(&self) -> String {
        match self.decimals {
            Some(decimals) => format!("{:.*}", decimals.into(), self.value),
            None => self.value.to_string(),
        }
    }
}

impl MessageValue {
    #[must_use]
    pub fn with_decimals(self, decimals: u8) -> Self {
        match self {
            Self::Quantity(it) => Self::Quantity(Quantity { decimals: Some(decimals), ..it }),
            other => other,
        }
    }

    /// To the digits that are shown, since Rust and a browser round a tie differently.
    pub(crate) fn rounded(self) -> Self {
        match self {
            Self::Quantity(it) => {
                Self::Quantity(Quantity { value: it.digits().parse().unwrap_or(it.value), ..it })
            }
            Self::List { items } => {
                Self::List { items: items.into_iter().map(Self::rounded).collect() }
            }
            other => other,
        }
    }
}

pub trait ToValue {
    fn to_value(&self) -> MessageValue;
}

impl<T: ToValue + ?Sized> ToValue for &T {
    fn to_value(&self) -> MessageValue {
        T::to_value(self)
    }
}

impl<T: ToValue> ToValue for [T] {
    fn to_value(&self) -> MessageValue {
        MessageValue::List { items: self.iter().map(T::to_value).collect() }
    }
}

impl<T: ToValue> ToValue for Vec<T> {
    fn to_value(&self) -> MessageValue {
        self.as_slice().to_value()
    }
}

macro_rules! values {
    ($($($type:ty),+ => |$it:ident| $value:expr;)+) => {
        $($(impl ToValue for $type {
            fn to_value(&self) -> MessageValue {
                let $it = self;
                $value
            }
        })+)+
    };
}

values! {
    MessageValue => |it| it.clone();
    Message => |it| MessageValue::Message(it.clone());
    Alarm => |it| MessageValue::Message(Message::named("alarm", it.name()));
    str, String, packgate_wire::pack::Quantity, std::io::Error, std::net::SocketAddr => |it| MessageValue::Text(it.to_string());
    Path, PathBuf => |it| MessageValue::Text(it.display().to_string());
    u8, u16, u32, i32 => |it| MessageValue::Count(i64::from(*it));
    i64 => |it| MessageValue::Count(*it);
    u64, usize => |it| MessageValue::Count(i64::try_from(*it).unwrap_or(i64::MAX));
    f64 => |it| if it.is_finite() { MessageValue::Number(*it) } else { MessageValue::Text(it.to_string()) };
    (f64, &str) => |it| quantity(it.0, it.1);
    Millivolts => |it| quantity(it.to_f64(), "V").with_decimals(3);
    Milliamps => |it| quantity(it.to_f64(), "A").with_decimals(1);
    MilliampHours => |it| quantity(it.to_f64(), "Ah").with_decimals(1);
    DeciCelsius => |it| quantity(it.to_f64(), "°C").with_decimals(1);
    Permille => |it| quantity(it.to_f64(), "%").with_decimals(1);
}

fn quantity(value: f64, unit: &str) -> MessageValue {
    match value.is_finite() {
        true => MessageValue::Quantity(Quantity { value, unit: unit.into(), decimals: None }),
        false => MessageValue::Text(format!("{value} {unit}")),
    }
}
