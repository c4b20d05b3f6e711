//! What can stand in a sentence.

use std::path::{Path, PathBuf};

use packgate_wire::pack::Alarm;
use packgate_wire::units::{DeciCelsius, MilliampHours, Milliamps, Millivolts, Permille};
use serde::{Deserialize, Serialize};

use crate::Message;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema), schema(as = MessageValue, no_recursion))]
#[serde(untagged)]
pub enum Value {
    Count(i64),
    Number(f64),
    /// A name, or words that are not ours. It is never translated.
    Text(String),
    List(Vec<Value>),
    Quantity(Quantity),
    Message(Message),
}

/// A number that is not finite is made text, so each value equals itself.
impl Eq for Value {}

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

impl Value {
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
            Self::List(items) => Self::List(items.into_iter().map(Self::rounded).collect()),
            other => other,
        }
    }
}

pub trait ToValue {
    fn to_value(&self) -> Value;
}

impl<T: ToValue + ?Sized> ToValue for &T {
    fn to_value(&self) -> Value {
        T::to_value(self)
    }
}

impl<T: ToValue> ToValue for [T] {
    fn to_value(&self) -> Value {
        Value::List(self.iter().map(T::to_value).collect())
    }
}

impl<T: ToValue> ToValue for Vec<T> {
    fn to_value(&self) -> Value {
        self.as_slice().to_value()
    }
}

macro_rules! values {
    ($($($type:ty),+ => |$it:ident| $value:expr;)+) => {
        $($(impl ToValue for $type {
            fn to_value(&self) -> Value {
                let $it = self;
                $value
            }
        })+)+
    };
}

values! {
    Value => |it| it.clone();
    Message => |it| Value::Message(it.clone());
    Alarm => |it| Value::Message(Message::named("alarm", it.name()));
    str, String, std::io::Error, std::net::SocketAddr => |it| Value::Text(it.to_string());
    Path, PathBuf => |it| Value::Text(it.display().to_string());
    u8, u16, u32, i32, i64 => |it| Value::Count(i64::from(*it));
    u64, usize => |it| Value::Count(i64::try_from(*it).unwrap_or(i64::MAX));
    f64 => |it| if it.is_finite() { Value::Number(*it) } else { Value::Text(it.to_string()) };
    (f64, &str) => |it| quantity(it.0, it.1);
    Millivolts => |it| quantity(it.to_f64(), "V").with_decimals(3);
    Milliamps => |it| quantity(it.to_f64(), "A").with_decimals(1);
    MilliampHours => |it| quantity(it.to_f64(), "Ah").with_decimals(1);
    DeciCelsius => |it| quantity(it.to_f64(), "°C").with_decimals(1);
    Permille => |it| quantity(it.to_f64(), "%").with_decimals(1);
}

fn quantity(value: f64, unit: &str) -> Value {
    match value.is_finite() {
        true => Value::Quantity(Quantity { value, unit: unit.into(), decimals: None }),
        false => Value::Text(format!("{value} {unit}")),
    }
}
