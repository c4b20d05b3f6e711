//! Shutdown, wake and service: what may be asked, and what is remembered of it.

mod consequences;
pub(super) mod shutdown;
mod switch;
mod unrest;
mod wake;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

pub use consequences::Consequences;
use packgate_bank::Topology;
use packgate_bus::Ability;

use super::record::{Change, OperationKind, PackState};
use super::store::Store;
use super::{Operation, Operations, Refusal, SELF};
use crate::config::Config;
use crate::control::{Input, Power, Stage};
use crate::history::StateDatabase;

/// The start waits this long to learn whether the buses must stay silent. After that, power comes first.
const LOAD_WITHIN: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, Default)]
pub struct Switching {
    /// Without one, the bank.
    pub pack: Option<usize>,
    /// Go on past a failed check.
    pub force: bool,
    pub accept_outage: bool,
}

/// As the last run left it.
pub async fn stored_power(config: &Config, state: Arc<StateDatabase>) -> Power {
    let stored = tokio::time::timeout(LOAD_WITHIN, Store(state).power()).await;
    fit(config, stored.ok().and_then(Result::ok).unwrap_or_default())
}

/// What still holds of a stored state after a start with this `config`.
fn fit(config: &Config, mut power: Power) -> Power {
    // A pack that has left the configuration can never be woken, and would hold a string at 0 A.
    power.off.retain(|id, _| config.pack_index(id).is_some());
    power.out_for_service.retain(|id| config.pack_index(id).is_some());
    if config.bank.topology == Topology::Series || power.out_for_service.len() == config.packs.len()
    {
        power.out_for_service.clear();
    }
    // A gateway that may not write could never wake the bank, so it does not hold it down either.
    if config.operations.read_only {
        power.off.clear();
        power.waking.clear();
    }
    if config.operations.read_only || power.stage == Stage::Stopping {
        power.stage = Stage::Running;
    }
    power
}

impl Operations {
    pub(super) fn power(&self) -> Power {
        self.memory().power.clone()
    }

    /// What still holds under another `config`. A pack whose bus is renamed stays off, or out for service.
    pub async fn hand_over(&self, config: &Config) -> Power {
        let places = config.packs.iter().zip(config.places_in(&self.config));
        let ids = places.filter_map(|(seat, place)| Some((self.config.pack_id(place?), &*seat.id)));
        let new_ids: BTreeMap<_, _> = ids.filter(|(old, new)| old != new).collect();
        let power = fit(config, self.power().renamed(&new_ids));
        if !new_ids.is_empty() {
            _ = tokio::time::timeout(LOAD_WITHIN, self.store.save_power(&power)).await;
        }
        power
    }

    /// Acts at once; false if it could not be stored too.
    pub(super) async fn set_power(&self, change: impl FnOnce(&mut Power)) -> bool {
        let power = {
            let power = &mut self.memory().power;
            change(power);
            power.clone()
        };
        self.wires.set_quiet(power.is_quiet());
        self.inbox.send(Input::Power(Arc::new(power.clone())));
        self.store.save_power(&power).await.is_ok()
    }

    fn is_off(&self, power: &Power, pack: usize) -> bool {
        power.off.contains_key(self.config.pack_id(pack))
    }

    /// Refuses if any of `packs` has a protocol that cannot switch it.
    fn may_switch(&self, packs: &[usize], advice: &str) -> Result<(), Refusal> {
        let lack = |&pack: &usize| {
            let lack = self.wires.protocol(pack).require(Ability::Switch).err()?;
            Some(format!("{}: {lack}", self.config.pack_label(pack)))
        };
        let lacks: Vec<_> = packs.iter().filter_map(lack).collect();
        match lacks.is_empty() {
            true => Ok(()),
            false => Err(Refusal::Conflict(format!("{}. {advice}", lacks.join("; ")))),
        }
    }

    /// Whether the bank goes dark without this pack.
    pub(super) fn depends_on(&self, pack: usize) -> bool {
        self.is_needed(&self.power(), pack)
    }

    fn is_needed(&self, power: &Power, pack: usize) -> bool {
        let snapshot = self.snapshot();
        let serves = |other: usize| {
            let status = snapshot.gateway.packs()[other].readings().status();
            other != pack
                && !self.is_off(power, other)
                && status.is_some_and(|status| status.enabled.discharge)
        };
        self.config.bank.topology == Topology::Series
            || !self.packs_in_service().into_iter().any(serves)
    }

    pub async fn shut_down(
        self: &Arc<Self>,
        actor: &str,
        asked: Switching,
    ) -> Result<Operation, Refusal> {
        self.may_write()?;
        match asked.pack {
            Some(pack) => self.may_switch(&[pack], "Use its own button or breaker")?,
            None if asked.force => {}
            None => self.may_switch(
                &self.packs_in_service(),
                "Force the shutdown to stop the inverter and switch the other packs off, and use the button or breaker for the rest",
            )?,
        }
        let power = self.power();
        let is_last = |&pack: &usize| {
            self.packs_in_service()
                .into_iter()
                .all(|other| other == pack || self.is_off(&power, other))
        };
        let outage = asked.pack.filter(|&pack| {
            !power.is_quiet() && !self.is_off(&power, pack) && self.is_needed(&power, pack)
        });
        if let Some(pack) = outage.filter(|_| !asked.accept_outage) {
            let pack = self.config.pack_label(pack);
            return Err(Refusal::Conflict(format!(
                "the bank cannot serve without {pack}, so this is an outage: say so with `accept_outage`"
            )));
        }
        let alone = asked.pack.filter(|pack| !is_last(pack) && !power.is_quiet());
        // Whatever stops the whole bank holds every pack, so that no other operation meets it half way.
        let held = alone
            .filter(|_| outage.is_none())
            .map_or_else(|| self.packs_in_service(), |pack| vec![pack]);
        let run = self.claim(OperationKind::Shutdown, held).await?;
        let work = async move |run: Arc<_>| match alone {
            None => shutdown::bank(&run, asked.force).await,
            Some(pack) if outage.is_some() => shutdown::needed_pack(&run, pack, asked.force).await,
            Some(pack) => shutdown::spare_pack(&run, pack, asked.force).await,
        };
        run.launch(actor, work).await
    }

    pub async fn wake(
        self: &Arc<Self>,
        actor: &str,
        asked: Switching,
    ) -> Result<Operation, Refusal> {
        self.may_write()?;
        let packs = match asked.pack {
            Some(pack) if self.power().is_quiet() && self.packs_in_service() != [pack] => {
                return Err(Refusal::Conflict("the bank is shut down, and traffic for one pack can wake the others: wake the bank".into()));
            }
            Some(pack) => vec![pack],
            None => self.packs_in_service(),
        };
        self.wake_packs(actor, packs, asked.force).await
    }

    async fn wake_packs(
        self: &Arc<Self>,
        actor: &str,
        packs: Vec<usize>,
        force: bool,
    ) -> Result<Operation, Refusal> {
        let run = self.claim(OperationKind::Wake, packs).await?;
        run.launch(actor, async move |run: Arc<_>| wake::packs(&run, force).await).await
    }

    pub async fn set_service(
        self: &Arc<Self>,
        actor: &str,
        pack: usize,
        out: bool,
    ) -> Result<Operation, Refusal> {
        let (id, label) = (self.config.pack_id(pack).to_owned(), self.config.pack_label(pack));
        let status = self.snapshot().gateway.packs()[pack].readings().status();
        let serves = self.power().stage == Stage::Running
            && status.is_some_and(|status| status.enabled.discharge);
        if out
            && (self.config.bank.topology == Topology::Series
                || self.packs_in_service() == [pack]
                || serves && self.depends_on(pack))
        {
            return Err(Refusal::Conflict(format!(
                "the bank cannot run without {label}: shut it down instead"
            )));
        }
        let run = self.claim(OperationKind::Service, vec![pack]).await?;
        let work = async move |run: Arc<super::run::Run>| {
            let before = run.operations.power().out_for_service.contains(&id);
            let mark = |power: &mut Power| {
                _ = if out {
                    // Nothing may switch on by itself under somebody's hands.
                    power.owed_on.remove(&id);
                    power.out_for_service.insert(id.clone())
                } else {
                    power.out_for_service.remove(&id)
                }
            };
            let stored = run.operations.set_power(mark).await;
            let state = if out { "is out for service" } else { "is in service" };
            run.set_changes(pack, vec![Change::new("out_for_service", before, out)]);
            run.report(pack, PackState::Changed, state);
            Ok(format!("{label} {state}{}", until_a_restart(stored)))
        };
        run.launch(actor, work).await
    }

    /// A gateway that the bank powers is running again, so somebody on site has switched a pack on.
    fn has_started_cold(&self) -> bool {
        self.is_cold(&self.power())
    }

    fn is_cold(&self, power: &Power) -> bool {
        self.config.operations.gateway_on_bank
            && power.stage != Stage::Running
            && power.boot_id != crate::clock::boot_id()
    }

    pub(super) fn verdict_on_cut_shutdown(&self) -> Result<String, String> {
        match self.power().stage {
            _ if self.has_started_cold() => Ok("the gateway lost its power with the bank, as expected, so the packs were not read".into()),
            Stage::Running => Err("the gateway was stopped half way, and has restored the limits: see each pack for where it stands".into()),
            Stage::Switching => Err("the gateway was stopped while the packs were being switched; it finishes that in a new operation".into()),
            _ => Err("the gateway was stopped half way, and the bank stays at 0 A until it is woken: see each pack for where it stands".into()),
        }
    }

    /// Wakes the packs that a failed shutdown or wake could not reach, as they answer again.
    pub(super) async fn finish_turning_back(self: &Arc<Self>) {
        let (power, snapshot) = (self.power(), self.snapshot());
        let owed: Vec<_> =
            power.owed_on.iter().filter_map(|id| self.config.pack_index(id)).collect();
        let online: Vec<_> = owed
            .into_iter()
            .filter(|&pack| snapshot.gateway.packs()[pack].readings().status().is_some())
            .collect();
        if online.is_empty() || power.stage != Stage::Running || self.may_write().is_err() {
            return;
        }
        let Ok(run) = self.claim(OperationKind::Wake, online.clone()).await else { return };
        self.set_power(|power| {
            online.iter().for_each(|&pack| _ = power.owed_on.remove(self.config.pack_id(pack)))
        })
        .await;
        _ = run.launch(SELF, async |run: Arc<_>| wake::packs(&run, false).await).await;
    }

    /// Takes up what a slow disk kept from the start. The bank has been polled since, and may be serving, so
    /// it is stopped again only by a cold start, which goes on to wake it.
    pub(super) async fn load_late(&self) {
        let Ok(stored) = self.store.power().await else { return };
        let stored = fit(&self.config, stored);
        let (power, is_cold) = (self.power(), self.is_cold(&stored));
        let is_missed = is_cold && power.stage == Stage::Running
            || stored.out_for_service != power.out_for_service;
        if is_missed && self.is_idle() {
            self.set_power(|power| match is_cold {
                true => *power = stored,
                false => power.out_for_service = stored.out_for_service,
            })
            .await;
        }
    }

    /// A shutdown left on a disk that was slow or full would black out the house at some later restart.
    pub(super) async fn store_late(&self) {
        let Ok(stored) = self.store.power().await else { return };
        if stored.stage != self.power().stage && self.is_idle() {
            self.set_power(|_| {}).await;
        }
    }

    /// After a start.
    pub(super) async fn resume_switching(self: &Arc<Self>) {
        let forced = Switching { force: true, ..Switching::default() };
        let waking: Vec<_> =
            self.power().waking.iter().filter_map(|id| self.config.pack_index(id)).collect();
        let resumed = match self.power().stage {
            _ if self.has_started_cold() => self.wake("cold start", forced).await,
            // It had passed its check.
            _ if !waking.is_empty() => self.wake_packs(SELF, waking, true).await,
            Stage::Switching => self.shut_down(SELF, Switching::default()).await,
            _ => return,
        };
        if let Err(refusal) = resumed {
            tracing::error!("cannot finish switching the bank: {refusal}");
        }
    }
}

/// What follows a result that could not be `stored`.
fn until_a_restart(stored: bool) -> &'static str {
    if stored { "" } else { ", but only until the gateway restarts" }
}
