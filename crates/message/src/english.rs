//! Words a message in English. `web/language.js` does the same for every language, and `docs/dashboard.md` has the
//! catalogues' format.

use std::collections::HashMap;
use std::fmt::{self, Display, Formatter};
use std::sync::LazyLock;

use serde::Deserialize;

use crate::{Message, MessageValue};

#[derive(Deserialize)]
#[serde(untagged)]
enum Entry {
    Plain(String),
    /// Chosen by the value `count`.
    Plural {
        one: String,
        other: String,
    },
}

static CATALOGUE: LazyLock<HashMap<String, Entry>> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../../../locales/en.json")).unwrap_or_default()
});

impl Message {
    /// The English with its placeholders. `None` for a code of another release.
    pub fn template(&self) -> Option<&'static str> {
        Some(match CATALOGUE.get(self.code())? {
            Entry::Plural { one, .. }
                if self.values.get("count") == Some(&MessageValue::Count(1)) =>
            {
                one
            }
            Entry::Plain(text) | Entry::Plural { other: text, .. } => text,
        })
    }

    fn fill(&self, placeholder: &str, f: &mut Formatter<'_>) -> fmt::Result {
        let (name, style) =
            placeholder.split_at(placeholder.find([':', '|']).unwrap_or(placeholder.len()));
        match (self.values.get(name), style) {
            (None, _) => write!(f, "{{{placeholder}}}"),
            (Some(MessageValue::Message(named)), ":name") => {
                f.write_str(named.code.rsplit('.').next().unwrap_or_default())
            }
            (Some(value), _) => write_value(value, style.strip_prefix('|').unwrap_or(", "), f),
        }
    }
}

fn write_value(value: &MessageValue, joint: &str, f: &mut Formatter<'_>) -> fmt::Result {
    match value {
        MessageValue::Count(count) => write!(f, "{count}"),
        MessageValue::Number(number) => write!(f, "{number}"),
        MessageValue::Text(text) => f.write_str(text),
        MessageValue::Quantity(quantity) => write!(f, "{} {}", quantity.digits(), quantity.unit),
        MessageValue::Message(message) => message.fmt(f),
        MessageValue::List { items } => items.iter().enumerate().try_for_each(|(index, item)| {
            f.write_str(if index == 0 { "" } else { joint })?;
            write_value(item, joint, f)
        }),
    }
}

impl Display for Message {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Some(mut rest) = self.template() else { return f.write_str(&self.code) };
        while let Some((before, after)) = rest.split_once('{')
            && let Some((placeholder, after)) = after.split_once('}')
        {
            f.write_str(before)?;
            self.fill(placeholder, f)?;
            rest = after;
        }
        f.write_str(rest)
    }
}
