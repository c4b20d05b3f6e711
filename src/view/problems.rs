//! All that is wrong at one moment, from the packs to the database, in one list.

use packgate_bank::{Misfit, Notice, Presence};
use packgate_bus::Loss;
pub use packgate_config::Level;
use packgate_wire::pack::{Alarm, Severity};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::alerts;
use crate::control::{Snapshot, Stage};

/// What a problem or an event is about.
#[derive(
    Clone,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    ToSchema,
    sqlx::FromRow,
)]
pub struct Subject {
    /// A fixed name, such as `cell_over_voltage` or `pack_lost`.
    pub name: String,
    pub pack: Option<String>,
    /// A bus's name, or an inverter's link.
    pub link: Option<String>,
}

impl Subject {
    pub fn named(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    pub fn in_pack(self, id: Option<&str>) -> Self {
        Self { pack: id.map(Into::into), ..self }
    }

    pub(super) fn on_link(self, link: String) -> Self {
        Self { link: Some(link), ..self }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Problem {
    #[serde(flatten)]
    pub subject: Subject,
    pub level: Level,
    /// A sentence for people. Its wording may change.
    pub message: String,
    /// When it was raised, or when packgate started if it is older than that.
    #[serde(default)]
    #[schema(value_type = Option<String>, format = DateTime)]
    pub since: Option<jiff::Timestamp>,
}

impl Problem {
    pub const PACK_LOST: &str = "pack_lost";

    pub fn new(level: Level, subject: Subject, message: String) -> Self {
        Self { subject, level, message, since: None }
    }
}

/// The worst first, and within a level a cause before its effects.
pub fn problems(snapshot: &Snapshot) -> Vec<Problem> {
    let config = &snapshot.config;
    let mut found = Vec::new();
    let mut add = |level, subject, message| found.push(Problem::new(level, subject, message));
    if snapshot.power.stage != Stage::Running {
        add(
            Level::Warning,
            Subject::named("shut_down"),
            "an operator has stopped the bank: its limits stay at 0 A until it is woken".into(),
        );
    }
    for (bus, state) in config.buses.iter().zip(&snapshot.buses) {
        if let Some((name, text)) = state.trouble() {
            let works = config.packs.iter().zip(snapshot.gateway.packs()).any(|(seat, pack)| {
                config.buses[seat.bus].name == bus.name && pack.presence() == Presence::Online
            });
            let level = if works && state.open { Level::Warning } else { Level::Error };
            add(
                level,
                Subject::named(name).on_link(bus.name.clone()),
                format!("bus {}: {text}", bus.name),
            );
        }
    }
    for Problem { level, subject, message, .. } in super::inverters::problems(snapshot) {
        add(level, subject, message);
    }
    let cautions = config.cautions();
    for caution in &cautions {
        let subject = Subject::named(caution.name).in_pack(caution.pack.as_deref());
        add(Level::Warning, subject, caution.message.clone());
    }
    let is_news = |misfit: &Misfit| {
        let named = (misfit.name(), Some(config.pack_id(misfit.pack())));
        cautions.iter().all(|caution| (caution.name, caution.pack.as_deref()) != named)
    };
    for misfit in snapshot.gateway.misfits().filter(is_news) {
        let subject = Subject::named(misfit.name()).in_pack(Some(config.pack_id(misfit.pack())));
        add(Level::Warning, subject, misfit.explain(|pack| config.pack_label(pack)).to_string());
    }
    for ((seat, pack), details) in
        config.packs.iter().zip(snapshot.gateway.packs()).zip(&snapshot.details)
    {
        let (id, subject) = (&seat.id, |name| Subject::named(name).in_pack(Some(&seat.id)));
        let label = seat.label();
        let is_on = pack
            .readings()
            .status()
            .is_some_and(|status| !status.alarms.contains(Alarm::SwitchedOff));
        let power = &snapshot.power;
        if power.out_for_service.contains(id) {
            match pack.presence() {
                Presence::Online => add(
                    Level::Warning,
                    subject("serviced_pack_connected"),
                    format!("{label} is marked as out for service, but carries current"),
                ),
                _ => add(
                    Level::Info,
                    subject("out_for_service"),
                    format!("{label} is out for service"),
                ),
            }
        } else if power.off.contains_key(id) && !power.is_quiet() && !power.is_turning(id) {
            match is_on {
                true => add(
                    Level::Warning,
                    subject("pack_came_back_on"),
                    format!(
                        "{label} was switched off, and has come back on: a charge current or the data line can do that"
                    ),
                ),
                false => add(
                    Level::Info,
                    subject("pack_switched_off"),
                    format!("{label} is switched off"),
                ),
            }
        }
        if pack.presence() == Presence::Lost && !power.excuses(id) {
            add(
                Level::Error,
                subject(Problem::PACK_LOST),
                format!("{label} is lost: it {}", details.loss.as_ref().unwrap_or(&Loss::Silent)),
            );
        }
        for fault in pack.readings().faults() {
            add(
                Level::Error,
                subject(fault.name()),
                format!("{label}: {}", alerts::explain_fault(fault, pack)),
            );
        }
        for alarm in pack.readings().status().into_iter().flat_map(|status| status.alarms.iter()) {
            let (level, verb) = match alarm.severity() {
                Severity::Note => continue,
                Severity::Warning => (Level::Warning, "warns of"),
                Severity::Fault => (Level::Error, "reports"),
                Severity::Protection => (Level::Error, "has tripped on"),
            };
            add(
                level,
                subject(alarm.name()),
                format!("{label} {verb} {}", alarm.name().replace('_', " ")),
            );
        }
    }
    // A bank that its own master runs has been told none of our limits.
    let is_told = config.buses.iter().all(|bus| !bus.listen_only) || !config.inverters.is_empty();
    let applies = |notice: &Notice| is_told || !matches!(notice, Notice::LimitIgnored(_));
    for notice in snapshot.gateway.notices().filter(applies) {
        let level = if notice == Notice::FullChargeDue { Level::Info } else { Level::Warning };
        let subject =
            Subject::named(notice.name()).in_pack(notice.pack().map(|pack| config.pack_id(pack)));
        add(level, subject, notice.explain(|pack| config.pack_label(pack)).to_string());
    }
    for Problem { level, subject, message, .. } in alerts::problems(snapshot, is_told) {
        add(level, subject, message);
    }
    for (service, trouble) in &snapshot.troubles {
        let level = if service.is_remote() { Level::Warning } else { Level::Error };
        add(level, Subject::named(service.trouble_name()), trouble.clone());
    }
    found.sort_by_key(|problem| std::cmp::Reverse(problem.level));
    found
}
