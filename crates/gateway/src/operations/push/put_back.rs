//! Gives packs their old values again: at once when a push fails, and later for any that could not be
//! reached then, or whose push was cut short by a kill.

use std::rc::Rc;

use packgate_bus::Loss;
use packgate_message::message;
use packgate_wire::pack::Parameter;
use packgate_wire::units::{MilliampHours, Millis};

use super::write;
use crate::operations::Operations;
use crate::operations::record::{OperationKind, PackResult, PackState};
use crate::operations::run::Run;
use crate::runtime::until;
use crate::storage::JournalEntry;
use crate::wording;

const LOOK_EVERY: Millis = Millis::seconds(1);
/// A pack that answers but cannot be put back is tried again after this, so as not to wear out its flash.
const RETRY_AFTER: (Millis, Millis) = (Millis::seconds(2), Millis::seconds(3600));
/// After this long the journal's remaining capacity is staler than the pack's own count.
const FRESH_MS: i64 = 5 * 60 * 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum When {
    AtOnce,
    /// After a silence or a restart, in which the pack may have been replaced.
    Later,
}

/// True if nothing is owed to the pack any more.
pub async fn pack(run: &Run, pack: usize, entry: &JournalEntry, when: When) -> bool {
    let restored = restore(run, pack, entry, when).await;
    let (state, rest) = match &restored {
        Ok(true) => (PackState::Restored, message!("push.restored")),
        Ok(false) => (PackState::Unknown, message!("push.left_alone")),
        Err(loss) => {
            (PackState::Unknown, message!("push.may_hold_new_values", loss = wording::loss(loss)))
        }
    };
    run.change(|push| push.report(&entry.pack, state, run.about(pack, rest)));
    let settled = if restored.is_ok() { std::slice::from_ref(&entry.pack) } else { &[] };
    _ = run.save(settled).await;
    restored.is_ok()
}

/// False if it is another pack.
async fn restore(run: &Run, pack: usize, entry: &JournalEntry, when: When) -> Result<bool, Loss> {
    let orders = run.orders();
    let old: Vec<_> = entry
        .before
        .iter()
        .filter_map(|(name, &value)| Some((Parameter::named(name)?, value)))
        .collect();
    let is_fresh = (0..FRESH_MS).contains(&(run.wall_time().as_millisecond() - entry.time_ms));
    // The pack's own count is taken before the write, which can make it jump.
    let remaining = match is_fresh {
        true => MilliampHours(entry.remaining_mah),
        false => orders.gauge(pack).await?.remaining,
    };
    let read = orders.parameters(pack).await?;
    let is_as_before = read.0.with(&old) == read.0;
    if when == When::Later {
        let had_one = entry.fingerprint.as_ref().is_some_and(|it| it.model.is_some());
        let identity = if had_one { orders.identity(pack).await? } else { None };
        if !entry.is_of(identity.as_ref(), &read.0) {
            return Ok(false);
        }
        // Nothing tells it from a new pack of its model, whose capacity is its own.
        if is_as_before && entry.fingerprint.is_some() {
            return Ok(true);
        }
    }
    if !is_as_before {
        let written = write::values(orders, pack, &old, read).await;
        // A board that refuses every block has still taken its old switches back, so only reading decides.
        if let Err(loss) = written {
            let (now, _) = orders.parameters(pack).await?;
            (now.with(&old) == now).then_some(()).ok_or(loss)?;
        }
    }
    write::capacity(run, pack, MilliampHours(entry.full_mah), remaining).await.map(|()| true)
}

impl Operations {
    pub(in crate::operations) async fn put_back_for_ever(self: Rc<Self>) {
        let (mut retry_at, mut wait) = (self.now(), RETRY_AFTER.0);
        loop {
            until(|| !self.owed().is_empty() || !self.state().unfinished.is_empty()).await;
            for entry in self.owed() {
                let Some(pack) = self.reachable(&entry).filter(|_| self.now() >= retry_at) else {
                    continue;
                };
                match self.put_back_late(pack, &entry).await {
                    true => wait = RETRY_AFTER.0,
                    false => {
                        (retry_at, wait) = (self.now() + wait, (wait + wait).min(RETRY_AFTER.1))
                    }
                }
            }
            let owed = self.owed();
            self.change(|state| state.unfinished = owed);
            self.runtime.sleep(LOOK_EVERY).await;
        }
    }

    /// The journal's entries that no running push owns.
    fn owed(&self) -> Vec<JournalEntry> {
        let mut owed = self.memory(|memory| memory.journal.clone().unwrap_or_default());
        owed.retain(|it| !self.is_running(&it.operation) && it.place(&self.setup()).is_some());
        owed
    }

    fn reachable(&self, entry: &JournalEntry) -> Option<usize> {
        let state = self.state();
        let may = !state.power.is_quiet() && !state.setup.read_only;
        let is_online = |&pack: &usize| state.is_online(pack);
        entry.place(&state.setup).filter(|pack| may && is_online(pack))
    }

    /// It is told in the record of the push that it belongs to.
    async fn put_back_late(self: &Rc<Self>, index: usize, entry: &JournalEntry) -> bool {
        let Ok(run) =
            self.claim_as(entry.operation.clone(), OperationKind::Push, vec![index]).await
        else {
            return false;
        };
        let Ok(push) = self.find(&entry.operation).await else { return false };
        self.remember(push.clone());
        if !pack(&run, index, entry, When::Later).await {
            return false;
        }
        let Some(push) = run.record() else { return true };
        let is_open =
            |it: &&PackResult| matches!(it.state, PackState::Unknown | PackState::Changed);
        let ended = match push.packs.iter().filter(is_open).find(|it| it.pack == entry.pack) {
            Some(left_alone) => left_alone.coded(),
            None => message!("push.put_back_late", pack = entry.pack),
        };
        self.announce(&push, ended.clone());
        match push.packs.iter().find(is_open) {
            Some(_) => run.note(ended),
            None => run.note(message!("push.all_put_back_late", ended)),
        }
        run.save(&[]).await.is_ok()
    }
}
