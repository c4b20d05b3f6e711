//! Reads values from one table of the file, so that every complaint names a line and a cause.

use std::ops::RangeInclusive;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Mistake;

type Result<T> = std::result::Result<T, Mistake>;

/// Their values are never quoted, since mistakes end up in logs and are pasted into forums.
const SECRET_KEYS: [&str; 3] = ["password", "token", "url"];

pub fn line_of(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1
}

pub fn parse_table(text: &str) -> Result<Spanned<DeTable<'_>>> {
    DeTable::parse(text).map_err(|error| {
        let line = error.span().map(|span| line_of(text, span.start));
        let written = line.and_then(|line| text.lines().nth(line - 1)).unwrap_or_default().trim();
        Mistake { line, cause: format!("{}, in `{}`", error.message(), quotable(written)) }
    })
}

/// The start of `written`, as far as it has no secret.
fn quotable(written: &str) -> String {
    let lower = written.to_ascii_lowercase();
    let secret_at = SECRET_KEYS.iter().filter_map(|key| Some(lower.find(key)? + key.len())).min();
    let open = written[..secret_at.unwrap_or(written.len())].chars().take(60);
    let open = open.map(|character| if character.is_control() { ' ' } else { character });
    open.chain(secret_at.map(|_| '…')).collect()
}

/// The nearest of `known` to a mistyped `word`.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> &'a str {
    let likeness = |known: &&str| strsim::jaro_winkler(word, known);
    known.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
}

#[derive(Default)]
pub struct Section<'a> {
    title: String,
    line: Option<usize>,
    fields: Vec<Field<'a>>,
}

#[derive(Clone, Copy)]
pub struct Field<'a> {
    key: &'static str,
    value: &'a Spanned<DeValue<'a>>,
    text: &'a str,
}

impl<'a> Section<'a> {
    /// Refuses any key that is not one of `keys`, in whatever letter case.
    pub fn new(
        text: &'a str,
        title: String,
        line: Option<usize>,
        table: &'a DeTable<'a>,
        keys: &[&'static str],
    ) -> Result<Self> {
        let mut written: Vec<_> = table.iter().collect();
        written.sort_by_key(|(key, _)| key.span().start);
        let mut fields = Vec::<Field<'a>>::new();
        for (key, value) in written {
            let mistake = |cause| Mistake { line: Some(line_of(text, key.span().start)), cause };
            let name = key.get_ref().trim().to_lowercase().replace(['-', ' '], "_");
            let Some(&key) = keys.iter().find(|&&key| key == name) else {
                let nearest = nearest(&name, keys.iter().copied());
                return Err(mistake(format!(
                    "unknown key `{}` in {title}: the nearest known key is `{nearest}`",
                    key.get_ref().escape_debug()
                )));
            };
            if fields.iter().any(|field| field.key == key) {
                return Err(mistake(format!(
                    "`{key}` is given twice in {title}: keep one, or write both alike"
                )));
            }
            fields.push(Field { key, value, text });
        }
        Ok(Self { title, line, fields })
    }

    pub fn get(&self, key: &str) -> Option<Field<'a>> {
        self.fields.iter().find(|field| field.key == key).copied()
    }

    /// `example` is a line that would do.
    pub fn require(&self, key: &str, example: &str) -> Result<Field<'a>> {
        self.get(key).ok_or_else(|| Mistake {
            line: self.line,
            cause: format!("{} needs `{key}`, such as {example}", self.title),
        })
    }

    /// The value of a key that may be left out.
    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(Field<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// A section within this one that may be left out.
    pub fn section(&self, key: &str, keys: &[&'static str]) -> Result<Option<Self>> {
        self.optional(key, |field| field.section(keys))
    }
}

impl<'a> Field<'a> {
    fn line(&self) -> usize {
        line_of(self.text, self.value.span().start)
    }

    pub fn key(&self) -> &'static str {
        self.key
    }

    pub fn is_section(&self) -> bool {
        self.value.get_ref().is_table()
    }

    /// `complaint` follows the key's name.
    pub fn mistake(&self, complaint: impl std::fmt::Display) -> Mistake {
        Mistake { line: Some(self.line()), cause: format!("`{}` {complaint}", self.key) }
    }

    fn must_be(&self, what: impl std::fmt::Display) -> Mistake {
        let written = quotable(self.text.get(self.value.span()).unwrap_or_default());
        match SECRET_KEYS.contains(&self.key) {
            true => self.mistake(format_args!("must be {what}")),
            false => self.mistake(format_args!("must be {what}, not {written}")),
        }
    }

    pub fn text(self) -> Result<&'a str> {
        let text = self
            .value
            .get_ref()
            .as_str()
            .map(str::trim)
            .ok_or_else(|| self.must_be("text in quotes"))?;
        match text.is_empty() || text.contains(char::is_control) {
            true => Err(self.must_be("one line of text")),
            false => Ok(text),
        }
    }

    pub fn choice<T>(self, choices: impl IntoIterator<Item = (&'a str, T)>) -> Result<T> {
        let (names, values): (Vec<_>, Vec<_>) = choices.into_iter().unzip();
        let word = self.text().unwrap_or_default();
        let chosen = names.iter().zip(values).find(|(name, _)| name.eq_ignore_ascii_case(word));
        chosen
            .map(|choice| choice.1)
            .ok_or_else(|| self.must_be(format_args!("\"{}\"", names.join("\" or \""))))
    }

    pub fn flag(self) -> Result<bool> {
        let quoted = || self.choice([("true", true), ("false", false)]).ok();
        self.value.get_ref().as_bool().or_else(quoted).ok_or_else(|| self.must_be("true or false"))
    }

    pub fn number(self, range: RangeInclusive<f64>) -> Result<f64> {
        let number = match self.value.get_ref() {
            DeValue::Integer(integer) => i64::from_str_radix(integer.as_str(), integer.radix())
                .ok()
                .map(|whole| whole as f64),
            DeValue::Float(float) => float.as_str().parse().ok(),
            DeValue::String(quoted) => quoted.trim().parse().ok(),
            _ => None,
        };
        let wanted =
            || self.must_be(format_args!("a number from {} to {}", range.start(), range.end()));
        number.filter(|number| range.contains(number)).ok_or_else(wanted)
    }

    pub fn whole(self, range: RangeInclusive<u32>) -> Result<u32> {
        let number = self.number(f64::from(*range.start())..=f64::from(*range.end()))?;
        if number.fract() == 0.0 { Ok(number as u32) } else { Err(self.must_be("a whole number")) }
    }

    /// The items of a list; a lone value is a list of one.
    pub fn items(self) -> Vec<Self> {
        match self.value.get_ref().as_array() {
            Some(items) => items.iter().map(|value| Self { value, ..self }).collect(),
            None => vec![self],
        }
    }

    pub fn section(self, keys: &[&'static str]) -> Result<Section<'a>> {
        let table = self.value.get_ref().as_table().ok_or_else(|| {
            self.mistake(format_args!("must be one section, headed [{}]", self.key))
        })?;
        Section::new(self.text, format!("[{}]", self.key), Some(self.line()), table, keys)
    }
}
