//! The sections `[site]`, `[webhook]`, `[remote_write]`, `[nut]` and `[mqtt]`.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use http::Uri;

use super::Mistake;
use super::http::read_listen;
use super::section::{Field, Section};
use crate::Level;

pub const SITE_KEYS: &[&str] = &["name"];
pub const WEBHOOK_KEYS: &[&str] =
    &["url", "token", "username", "password", "ca", "level", "format"];
pub const REMOTE_WRITE_KEYS: &[&str] =
    &["url", "token", "username", "password", "ca", "interval_s", "catch_up_days"];
pub const NUT_KEYS: &[&str] = &[
    "listen",
    "name",
    "on_battery_a",
    "on_battery_after_s",
    "low_charge_percent",
    "low_runtime_s",
    "load_w",
];
pub const MQTT_KEYS: &[&str] =
    &["url", "username", "password", "ca", "topic", "interval_s", "discovery", "discovery_prefix"];

const MAX_NAME: usize = 64;
const MAX_TEXT: usize = 2048;
const NUT_LISTEN: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 3493);

/// Each has all that it needs, so that it runs on through a reload for as long as it is equal.
#[derive(Clone, Debug, PartialEq)]
pub enum Integration {
    Webhook(Webhook),
    RemoteWrite(RemoteWrite),
    Nut(Nut),
    Mqtt(Mqtt),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Endpoint {
    pub url: Uri,
    pub credentials: Option<Credentials>,
    /// Trusted in place of the public authorities.
    pub ca: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Credentials {
    Token(String),
    Password { username: String, password: String },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Webhook {
    pub site: Option<String>,
    pub endpoint: Endpoint,
    pub level: Level,
    pub is_plain_text: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct RemoteWrite {
    pub site: String,
    pub endpoint: Endpoint,
    pub interval: Duration,
    pub catch_up: Duration,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Nut {
    pub listen: SocketAddr,
    pub name: String,
    pub on_battery_a: f64,
    pub on_battery_after_s: u32,
    pub low_charge_percent: f64,
    pub low_runtime_s: u32,
    pub load_w: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Mqtt {
    pub site: Option<String>,
    pub endpoint: Endpoint,
    pub topic: String,
    pub interval: Duration,
    /// Absent if Home Assistant is not to be told.
    pub discovery_prefix: Option<String>,
}

impl Integration {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Webhook(_) => "webhook",
            Self::RemoteWrite(_) => "remote_write",
            Self::Nut(_) => "nut",
            Self::Mqtt(_) => "mqtt",
        }
    }

    /// Where it sends or listens.
    pub fn place(&self) -> String {
        match self {
            Self::Webhook(Webhook { endpoint, .. })
            | Self::RemoteWrite(RemoteWrite { endpoint, .. })
            | Self::Mqtt(Mqtt { endpoint, .. }) => endpoint.origin(),
            Self::Nut(nut) => format!("{}@{}", nut.name, nut.listen),
        }
    }

    pub fn authority(&self) -> Option<&Path> {
        match self {
            Self::Webhook(Webhook { endpoint, .. })
            | Self::RemoteWrite(RemoteWrite { endpoint, .. })
            | Self::Mqtt(Mqtt { endpoint, .. }) => endpoint.ca.as_deref(),
            Self::Nut(_) => None,
        }
    }
}

impl Endpoint {
    /// All of the URL that may be shown: a webhook's path is often its password.
    pub fn origin(&self) -> String {
        let authority = self.url.authority().map(|authority| authority.as_str());
        format!("{}://{}", self.url.scheme_str().unwrap_or_default(), authority.unwrap_or_default())
    }

    pub fn is_encrypted(&self) -> bool {
        self.url.scheme_str().is_some_and(|scheme| scheme.ends_with('s'))
    }
}

pub(super) fn read(file: &Section<'_>, folder: &Path) -> Result<Vec<Integration>, Mistake> {
    let site = file.section("site", SITE_KEYS)?.unwrap_or_default();
    let site = site.optional("name", |field| text_within(field, MAX_NAME))?;
    let mut integrations = Vec::new();
    if let Some(section) = file.section("webhook", WEBHOOK_KEYS)? {
        integrations.push(Integration::Webhook(read_webhook(&section, site.clone(), folder)?));
    }
    if let Some(field) = file.get("remote_write") {
        let unnamed =
            r#"labels all that it sends with the site's name: add [site] with name = "...""#;
        let site = site.clone().ok_or_else(|| field.mistake(unnamed))?;
        let section = field.section(REMOTE_WRITE_KEYS)?;
        integrations.push(Integration::RemoteWrite(read_remote_write(&section, site, folder)?));
    }
    if let Some(section) = file.section("nut", NUT_KEYS)? {
        integrations.push(Integration::Nut(read_nut(&section)?));
    }
    if let Some(section) = file.section("mqtt", MQTT_KEYS)? {
        integrations.push(Integration::Mqtt(read_mqtt(&section, site, folder)?));
    }
    Ok(integrations)
}

fn read_webhook(
    section: &Section<'_>,
    site: Option<String>,
    folder: &Path,
) -> Result<Webhook, Mistake> {
    let levels = [("warning", Level::Warning), ("error", Level::Error)];
    let formats = [("json", false), ("text", true)];
    Ok(Webhook {
        site,
        endpoint: read_endpoint(section, "http", "https://example.org/alarms", folder)?,
        level: section.optional("level", |field| field.choice(levels))?.unwrap_or(Level::Warning),
        is_plain_text: section.optional("format", |field| field.choice(formats))?.unwrap_or(false),
    })
}

fn read_remote_write(
    section: &Section<'_>,
    site: String,
    folder: &Path,
) -> Result<RemoteWrite, Mistake> {
    let days = section.optional("catch_up_days", |field| field.whole(0..=365))?.unwrap_or(7);
    Ok(RemoteWrite {
        site,
        endpoint: read_endpoint(section, "http", "https://example.org/api/v1/write", folder)?,
        // Prometheus takes a series for ended after five minutes without a sample.
        interval: read_interval(section, 60, 240)?,
        catch_up: Duration::from_hours(24 * u64::from(days)),
    })
}

fn read_nut(section: &Section<'_>) -> Result<Nut, Mistake> {
    let name = section.optional("name", |field| {
        let name = text_within(field, MAX_NAME)?;
        match name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte)) {
            true => Ok(name),
            false => Err(field.mistake("must have only plain letters, digits, -, _ and .")),
        }
    })?;
    let number = |key, range| section.optional(key, |field: Field<'_>| field.number(range));
    let whole = |key, range| section.optional(key, |field: Field<'_>| field.whole(range));
    Ok(Nut {
        listen: section.optional("listen", read_listen)?.unwrap_or(NUT_LISTEN),
        name: name.unwrap_or_else(|| "packgate".into()),
        on_battery_a: number("on_battery_a", 0.1..=1000.0)?.unwrap_or(1.0),
        on_battery_after_s: whole("on_battery_after_s", 0..=600)?.unwrap_or(5),
        low_charge_percent: number("low_charge_percent", 0.0..=100.0)?.unwrap_or(20.0),
        low_runtime_s: whole("low_runtime_s", 0..=86_400)?.unwrap_or(300),
        load_w: number("load_w", 1.0..=1_000_000.0)?,
    })
}

fn read_mqtt(section: &Section<'_>, site: Option<String>, folder: &Path) -> Result<Mqtt, Mistake> {
    let topic = |key| {
        section.optional(key, |field| {
            let topic = text_within(field, 2 * MAX_NAME)?.trim_end_matches('/').to_owned();
            match topic.is_empty() || topic.starts_with('$') || topic.contains(['+', '#']) {
                true => Err(field.mistake("must be a topic without + or #, and not start with $")),
                false => Ok(topic),
            }
        })
    };
    let usual = site.as_ref().map(|site| format!("/{}", crate::slug(site)));
    let prefix = topic("discovery_prefix")?.unwrap_or_else(|| "homeassistant".into());
    let has_discovery = section.optional("discovery", Field::flag)?.unwrap_or(true);
    Ok(Mqtt {
        site,
        endpoint: read_endpoint(section, "mqtt", "mqtt://192.168.1.10:1883", folder)?,
        topic: topic("topic")?.unwrap_or_else(|| format!("packgate{}", usual.unwrap_or_default())),
        interval: read_interval(section, 10, 3600)?,
        discovery_prefix: has_discovery.then_some(prefix),
    })
}

fn read_interval(section: &Section<'_>, usual_s: u32, most_s: u32) -> Result<Duration, Mistake> {
    let seconds = section.optional("interval_s", |field| field.whole(1..=most_s))?;
    Ok(Duration::from_secs(seconds.unwrap_or(usual_s).into()))
}

/// Its URL has the scheme `plain`, or the same with an `s`.
fn read_endpoint(
    section: &Section<'_>,
    plain: &str,
    example: &str,
    folder: &Path,
) -> Result<Endpoint, Mistake> {
    let field = section.require("url", &format!("url = \"{example}\""))?;
    let written = text_within(field, MAX_TEXT)?;
    let (scheme, rest) = written.split_once("://").unwrap_or_default();
    let scheme = scheme.to_lowercase();
    if rest.split('/').next().is_some_and(|authority| authority.contains('@')) {
        return Err(field.mistake("must not hold a password: give `username` and `password`"));
    }
    let url = format!("{scheme}://{rest}").parse::<Uri>().ok().filter(|url| {
        scheme.strip_suffix('s').unwrap_or(&scheme) == plain && has_host_and_sound_port(url)
    });
    let url = url.ok_or_else(|| {
        field
            .mistake(format_args!("must be a {plain}:// or {plain}s:// URL, such as \"{example}\""))
    })?;
    let ca = section.optional("ca", Field::text)?.map(|file| folder.join(file));
    let endpoint = Endpoint { url, credentials: read_credentials(section)?, ca };
    match section.get("ca").filter(|_| !endpoint.is_encrypted()) {
        Some(ca) => Err(ca.mistake(format_args!("is of use only with a {plain}s:// URL"))),
        None => Ok(endpoint),
    }
}

/// A port that is no number would otherwise pass for none.
fn has_host_and_sound_port(url: &Uri) -> bool {
    let (Some(authority), Some(host)) = (url.authority(), url.host()) else { return false };
    !host.is_empty() && url.port_u16().map_or(authority == host, |port| port > 0)
}

fn read_credentials(section: &Section<'_>) -> Result<Option<Credentials>, Mistake> {
    let text = |field| text_within(field, MAX_TEXT);
    Ok(match (section.get("token"), section.get("username"), section.get("password")) {
        (None, None, None) => None,
        (Some(token), None, None) if token.text()?.is_ascii() => {
            Some(Credentials::Token(text(token)?))
        }
        (Some(token), None, None) => return Err(token.mistake("must have only ASCII characters")),
        (Some(token), ..) => return Err(token.mistake("does not go with `username` or `password`")),
        (None, Some(username), password) => Some(Credentials::Password {
            username: text(username)?,
            password: password.map(text).transpose()?.unwrap_or_default(),
        }),
        (None, None, Some(password)) => return Err(password.mistake("needs `username` beside it")),
    })
}

fn text_within(field: Field<'_>, most: usize) -> Result<String, Mistake> {
    match field.text()? {
        text if text.chars().count() <= most => Ok(text.into()),
        _ => Err(field.mistake(format_args!("must have at most {most} characters"))),
    }
}
