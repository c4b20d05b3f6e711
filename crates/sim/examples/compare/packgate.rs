//! The gateway as the daemon runs it, and with one of its mechanisms off.

use packgate_bank::{Notice, Settings, SocSource, Source};
use packgate_bus::{Escalation, Query, Waking};
use packgate_gateway::{Gateway, PackSetup, Verdict};
use packgate_sim::Site;
use packgate_wire::inverter::{Battery, Limits};
use packgate_wire::pack::{Parameters, Reading};
use packgate_wire::units::Millis;

use crate::controller::Controller;
use crate::sites::Setup;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mechanism {
    AskingAgain,
    PlacedSensors,
    OwnSoc,
    SavedState,
    WakingCurrent,
}

impl Mechanism {
    pub const ALL: [Self; 5] = [
        Self::AskingAgain,
        Self::PlacedSensors,
        Self::OwnSoc,
        Self::SavedState,
        Self::WakingCurrent,
    ];

    pub fn absence(self) -> &'static str {
        match self {
            Self::AskingAgain => "not asking again",
            Self::PlacedSensors => "no placed sensors",
            Self::OwnSoc => "the packs' SOC",
            Self::SavedState => "nothing saved",
            Self::WakingCurrent => "no waking current",
        }
    }
}

pub struct Packgate {
    gateway: Gateway,
    without: Option<Mechanism>,
    setups: Vec<PackSetup>,
    /// Each pack's own, or its profile's if it ignores that request.
    parameters: Vec<(Parameters, Source)>,
    escalation: Escalation,
}

impl Packgate {
    pub fn new(setup: &Setup, without: Option<Mechanism>) -> Self {
        let has = |mechanism| without != Some(mechanism);
        let packs = setup.site.packs.iter().zip(&setup.reporters).enumerate();
        let (setups, parameters): (Vec<_>, _) = packs
            .map(|(index, (pack, reporter))| {
                let profile = pack.board.profile();
                let mut own = PackSetup::new(index.to_string(), Some(profile));
                own.sleeps = reporter.make.protocol().waking() == Some(Waking::ByCurrent)
                    && has(Mechanism::WakingCurrent);
                own.board_sensors.retain(|_| has(Mechanism::PlacedSensors));
                match reporter.flaws.ignores {
                    Some(Query::Parameters) => {
                        (own, (profile.factory_parameters(), Source::Profile))
                    }
                    _ => (own, (pack.board.parameters().clone(), Source::Own)),
                }
            })
            .unzip();
        let soc_source = if has(Mechanism::OwnSoc) { SocSource::Gateway } else { SocSource::Packs };
        let gateway = Gateway::new(
            Settings { soc_source, ..setup.settings.clone() },
            setups.clone(),
            Millis::ZERO,
        );
        Self { gateway, without, setups, parameters, escalation: Escalation::default() }
    }
}

impl Controller for Packgate {
    fn read(&mut self, pack: usize, reading: Reading, at: Millis) -> bool {
        let (parameters, source) = &self.parameters[pack];
        if self.gateway.packs()[pack].source() < *source {
            self.gateway.set_parameters(pack, parameters, *source, at);
        }
        if self.without == Some(Mechanism::AskingAgain) {
            // The same words twice are believed.
            return self.gateway.record(pack, reading.clone(), at) == Verdict::Doubted
                && self.gateway.record(pack, reading, at) == Verdict::Doubted;
        }
        self.gateway.record(pack, reading, at) == Verdict::Doubted
    }

    fn lose(&mut self, pack: usize) {
        self.gateway.lose(pack);
    }

    fn restart(&mut self, away: Millis, now: Millis) {
        let new = Gateway::new(self.gateway.settings().clone(), self.setups.clone(), now);
        let old = std::mem::replace(&mut self.gateway, new);
        self.escalation = Escalation::default();
        self.gateway.resume_cycle(old.since_full_charge());
        if self.without != Some(Mechanism::SavedState) {
            self.gateway.restore(&old.saved(now - away), Some(away));
        }
    }

    fn decide(&mut self, site: &Site) -> Option<Limits> {
        self.gateway.decide(site.now()).map(|decision| decision.limits().as_sent())
    }

    fn battery(&mut self, site: &Site) -> Option<Battery> {
        let mut battery = self.gateway.battery()?;
        self.escalation.apply(site.inverter.dialect, &mut battery, site.now());
        Some(battery)
    }

    fn leaves_to_open(&self, pack: usize) -> bool {
        self.gateway.notices().any(|notice| notice == Notice::LeftToOpen { pack })
    }

    fn explain(&self) -> String {
        let reasons = self.gateway.decision().into_iter().flat_map(|it| {
            [
                it.charge_voltage.reason,
                it.current.charge.reason,
                it.current.discharge.reason,
                it.discharge_voltage.reason,
            ]
        });
        let named = reasons.map(|reason| {
            let pack = reason.pack.map_or(String::new(), |pack| format!("@{pack}"));
            format!("{}{pack}{}", reason.rule.name(), if reason.rising { "↑" } else { "" })
        });
        Vec::from_iter(named.chain(self.gateway.alerts().map(|alert| alert.name().into())))
            .join(" ")
    }
}
