//! Gives packs their old values again: at once when a push fails, and later for any that could not be
//! reached then, or whose push was cut short by a kill.

use std::sync::Arc;
use std::time::Duration;

use packgate_bank::Presence;
use packgate_bus::Loss;
use packgate_message::Message;
use packgate_wire::pack::Parameter;
use packgate_wire::units::MilliampHours;
use tokio::time::{Instant, sleep};

use super::write;
use crate::control::Service;
use crate::operations::Operations;
use crate::operations::record::{OperationKind, PackState};
use crate::operations::run::Run;
use crate::operations::store::{JournalEntry, Settled};
use crate::view;

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// A pack that answers but cannot be put back is tried again after this, so as not to wear out its flash.
const RETRY_AFTER: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(3600));
/// After this long the journal's remaining capacity is staler than the pack's own count.
const FRESH_MS: i64 = 5 * 60 * 1000;

/// True if the pack has been read back as it was.
pub async fn pack(run: &Run, pack: usize, entry: &JournalEntry) -> bool {
    let restored = restore(run, pack, entry).await;
    match &restored {
        Ok(()) => run.report(pack, PackState::Restored, "has been read back with its old values"),
        Err(loss) => run.report(
            pack,
            PackState::Unknown,
            format_args!("{loss}; it may hold the new values until it can be put back"),
        ),
    }
    _ = run.save(if restored.is_ok() { Settled::Pack(&entry.pack) } else { Settled::None }).await;
    restored.is_ok()
}

async fn restore(run: &Run, pack: usize, entry: &JournalEntry) -> Result<(), Loss> {
    let wires = &run.operations.wires;
    let old: Vec<_> = entry
        .before
        .iter()
        .filter_map(|(name, &value)| Some((Parameter::named(name)?, value)))
        .collect();
    let is_fresh = (0..FRESH_MS).contains(&(view::wall_time().as_millisecond() - entry.time_ms));
    // The pack's own count is taken before the write, which can make it jump.
    let remaining = match is_fresh {
        true => MilliampHours(entry.remaining_mah),
        false => wires.gauge(pack).await?.remaining,
    };
    let read = wires.parameters(pack).await?;
    if read.0.with(&old) != read.0 {
        let written = write::values(wires, pack, &old, read).await;
        // A board that refuses every block has still taken its old switches back, so only reading decides.
        if let Err(loss) = written {
            let (now, _) = wires.parameters(pack).await?;
            (now.with(&old) == now).then_some(()).ok_or(loss)?;
        }
    }
    write::capacity(wires, pack, MilliampHours(entry.full_mah), remaining).await
}

impl Operations {
    pub(in crate::operations) async fn put_back_for_ever(self: Arc<Self>) {
        let (mut retry_at, mut wait) = (Instant::now(), RETRY_AFTER.0);
        loop {
            let mut owed = Vec::new();
            for entry in self.store.journal_entries().await.unwrap_or_default() {
                let is_running = self
                    .memory()
                    .holders
                    .iter()
                    .flatten()
                    .any(|holder| holder.id == entry.operation);
                let Some(pack) = self.config.pack_index(&entry.pack).filter(|_| !is_running) else {
                    continue;
                };
                let reachable = self.snapshot().gateway.packs()[pack].presence()
                    == Presence::Online
                    && !self.power().is_quiet()
                    && self.may_write().is_ok();
                match reachable && Instant::now() >= retry_at {
                    true if self.put_back_late(pack, &entry).await => {
                        wait = RETRY_AFTER.0;
                        continue;
                    }
                    true => {
                        (retry_at, wait) = (Instant::now() + wait, (wait * 2).min(RETRY_AFTER.1))
                    }
                    false => {}
                }
                owed.push(format!(
                    "{} (push {})",
                    self.config.label_of(&entry.pack),
                    entry.operation
                ));
            }
            let trouble = format!(
                "a push did not finish, and these may hold its values until they can be put back: {}",
                owed.join(", ")
            );
            self.inbox.report(Service::Journal, (!owed.is_empty()).then(|| Message::text(trouble)));
            sleep(LOOK_EVERY).await;
        }
    }

    /// It is told in the record of the push that it belongs to.
    async fn put_back_late(self: &Arc<Self>, index: usize, entry: &JournalEntry) -> bool {
        let Ok(run) =
            self.claim_as(entry.operation.clone(), OperationKind::Push, vec![index]).await
        else {
            return false;
        };
        // The push may have ended well since the journal was read.
        let is_owed = self.store.journal_entries().await.is_ok_and(|entries| {
            entries
                .iter()
                .any(|still| still.pack == entry.pack && still.operation == entry.operation)
        });
        let Some(push) = self.find(&entry.operation).await.ok().filter(|_| is_owed) else {
            return !is_owed;
        };
        self.remember(push.clone());
        let restored = pack(&run, index, entry).await;
        if restored {
            let ended = format!("{} has now been put back", entry.pack);
            self.announce(&push, &ended);
            run.change(|push| {
                let is_whole = push
                    .packs
                    .iter()
                    .all(|result| !matches!(result.state, PackState::Unknown | PackState::Changed));
                push.step(if is_whole {
                    format!("the push did not finish; {ended}, and every pack is as it was")
                } else {
                    ended
                });
            });
            _ = run.save(Settled::None).await;
        }
        restored
    }
}
