//! Sees to whatever an earlier run, or a failed operation, has left half done.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use packgate_message::{Message, message};
use packgate_wire::units::Millis;

use super::{Operation, OperationKind, Operations, SELF, Switching};
use crate::power::Transition;
use crate::runtime::until;
use crate::storage::{Answer, Query, TIMEOUT, Unfinished};
use crate::{Power, Setup, Stage};

const RETRY_EVERY: Millis = Millis::seconds(1);

impl Operations {
    /// `stored` is the power as the last run left it, as far as that is known.
    pub fn begin(self: &Rc<Self>, stored: Power) {
        self.apply(Transition::Start(stored));
        let operations = self.clone();
        self.runtime.spawn(async move {
            let has_read = operations.take_over().await;
            operations.resume_switching().await;
            operations.spawn_watchers(has_read);
        });
    }

    pub fn reconfigure(self: &Rc<Self>, setup: Arc<Setup>, places: &[Option<usize>]) {
        let old = self.setup();
        let ids = setup.packs.iter().zip(places);
        let ids = ids.filter_map(|(seat, place)| Some((old.pack_id((*place)?), &*seat.pack.id)));
        let new_ids: BTreeMap<_, _> = ids.collect();
        let power = Power::clone(&self.power()).renamed(&new_ids);
        self.change(|state| state.reconfigure(setup.clone(), places));
        self.memory(|memory| {
            (memory.holders, memory.is_closed) = (vec![None; places.len()], false)
        });
        self.apply(Transition::Start(power));
        self.spawn_watchers(self.memory(|memory| memory.journal.is_some()));
    }

    fn spawn_watchers(self: &Rc<Self>, has_read: bool) {
        self.runtime.spawn(self.clone().keep_disk_up_to_date(has_read));
        self.runtime.spawn(self.clone().wake_what_is_owed());
        self.runtime.spawn(self.clone().put_back_for_ever());
        self.runtime.spawn(self.clone().watch_button());
    }

    /// False if the disk cannot be read.
    async fn take_over(&self) -> bool {
        let Ok(Answer::Unfinished(unfinished)) = self.ask_disk(Query::Unfinished, TIMEOUT).await
        else {
            return false;
        };
        let Unfinished { power, running, journal } = *unfinished;
        self.take_up_late(power);
        for mut operation in running {
            if self.remembered(&operation.id).is_some() || self.is_running(&operation.id) {
                continue;
            }
            let verdict = match operation.kind {
                OperationKind::Shutdown => self.verdict_on_cut_shutdown(),
                OperationKind::Push | OperationKind::Undo => Err(message!("cut_short.push")),
                OperationKind::Upgrade => Err(message!("cut_short.upgrade")),
                _ => Err(message!("cut_short.other")),
            };
            operation.end(verdict, self.runtime.wall_time());
            self.announce(&operation, operation.coded());
            operation.recorded = self.save(&operation, &[]).await.is_ok();
            self.remember(operation);
        }
        // Only now, so that no pack is put back in the name of a push that has yet to be ended.
        self.memory(|memory| memory.journal = Some(journal));
        true
    }

    /// Takes up what a slow disk kept from the start. The bank has been polled since, and may be serving, so
    /// it is stopped again only by a cold start, which goes on to wake it.
    fn take_up_late(&self, stored: Power) {
        let (power, fitted) = (self.power(), stored.clone().fitted_to(&self.setup()));
        if self.is_idle() && self.is_cold(&fitted) && power.stage == Stage::Running {
            self.apply(Transition::Start(fitted));
        } else if self.is_idle() && fitted.out_for_service != power.out_for_service {
            let out_for_service = fitted.out_for_service;
            self.apply(Transition::Start(Power { out_for_service, ..Power::clone(&power) }));
        }
        // A gateway that may not write leaves the marks to one that may.
        let is_stored = match self.setup().read_only {
            true => stored.stage == self.power().stage,
            false => stored == *self.power(),
        };
        self.memory(|memory| memory.is_power_stored = is_stored);
    }

    /// A gateway that the bank powers is running again, so somebody on site has switched a pack on.
    fn is_cold(&self, power: &Power) -> bool {
        self.setup().gateway_on_bank
            && power.stage != Stage::Running
            && power.boot_id != self.boot_id
    }

    fn verdict_on_cut_shutdown(&self) -> Result<Message, Message> {
        match self.power().stage {
            _ if self.is_cold(&self.power()) => Ok(message!("cut_short.lost_power")),
            Stage::Running => Err(message!("cut_short.limits_restored")),
            Stage::Switching => Err(message!("cut_short.switching")),
            _ => Err(message!("cut_short.held")),
        }
    }

    async fn resume_switching(self: &Rc<Self>) {
        let (power, setup) = (self.power(), self.setup());
        let waking: Vec<_> = power.waking.iter().filter_map(|id| setup.pack_index(id)).collect();
        let (kind, resumed) = match power.stage {
            _ if self.is_cold(&power) => {
                (OperationKind::Wake, self.wake("cold start", None, true).await)
            }
            // It had passed its check.
            _ if !waking.is_empty() => {
                (OperationKind::Wake, self.wake_packs(SELF, waking, true).await)
            }
            Stage::Switching => {
                let how = Switching {
                    force: power.is_forced,
                    accept_packs_left_on: true,
                    ..Switching::default()
                };
                (OperationKind::Shutdown, self.shut_down(SELF, None, how).await)
            }
            _ => return,
        };
        if let Err(refusal) = resumed {
            self.announce_refusal(
                kind,
                message!("cut_short.cannot_finish", refusal = refusal.message()),
            );
        }
    }

    /// A shutdown left on a disk that was slow or full would black out the house at some later restart.
    async fn keep_disk_up_to_date(self: Rc<Self>, mut has_read: bool) {
        while !has_read {
            self.runtime.sleep(RETRY_EVERY).await;
            has_read = self.take_over().await;
        }
        let lacks_power = || !self.memory(|memory| memory.is_power_stored) && self.is_idle();
        loop {
            until(|| lacks_power() || self.unrecorded().is_some()).await;
            let is_stored = match self.unrecorded() {
                Some(operation) if !lacks_power() => self.record_late(&operation).await,
                _ => self.store_power().await,
            };
            if !is_stored {
                self.runtime.sleep(RETRY_EVERY).await;
            }
        }
    }

    /// Left as it is on the disk, the next start would take it for one that was cut short.
    fn unrecorded(&self) -> Option<Arc<Operation>> {
        let is_due = |it: &&Arc<Operation>| !it.recorded && !self.is_running(&it.id);
        self.state().operations.iter().find(is_due).cloned()
    }

    async fn record_late(&self, operation: &Arc<Operation>) -> bool {
        let is_stored = self.save(operation, &[]).await.is_ok();
        self.change(|state| {
            let same =
                state.operations.iter_mut().find(|it| is_stored && Arc::ptr_eq(it, operation));
            same.into_iter().for_each(|same| Arc::make_mut(same).recorded = true);
        });
        is_stored
    }

    /// Wakes the packs that a failed shutdown or wake could not reach, as they answer again.
    async fn wake_what_is_owed(self: Rc<Self>) {
        let answering = || -> Vec<_> {
            let state = self.state();
            let owed = state.power.owed_on.iter().filter_map(|id| state.setup.pack_index(id));
            let is_heard = |&pack: &usize| state.bank.packs()[pack].readings().status().is_some();
            let may = state.power.stage == Stage::Running && !state.setup.read_only;
            owed.filter(|pack| may && is_heard(pack)).collect()
        };
        loop {
            until(|| !answering().is_empty()).await;
            self.wake_owed(answering()).await;
            self.runtime.sleep(RETRY_EVERY).await;
        }
    }
}
