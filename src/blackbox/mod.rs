//! The black box: the last minutes of traffic and decisions are held in memory, and stored when a pack trips or is
//! lost.

mod format;
mod replay;
mod ring;
mod store;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::mpsc::Receiver;

use format::Header;
pub use format::{Limits, Recording};
use packgate_bank::{Pack, Presence};
use packgate_wire::pack::{Alarms, Severity};
use packgate_wire::units::Millis;
pub use replay::{Replay, replay};
use ring::Ring;
pub use store::{Incident, list, recording};

use crate::clock::Allowance;
use crate::control::{Entry, Snapshot, Snapshots};
use crate::history::History;
use crate::view::{self, Problem};

/// A recording covers this long before its cause, and after.
const AROUND: (Millis, Millis) = (Millis::minutes(3), Millis::minutes(2));
/// It is first stored this soon, since a trip may take the gateway's own power.
const FIRST_STORED_AFTER: Millis = Millis::seconds(1);
/// A pack that flaps must not wear the card: so many recordings in a row, and then one in this time.
const RATE: (u64, Millis) = (12, Millis::hours(1));

/// A recording that is still running. Further trips and losses are a part of it.
struct Running {
    header: Header,
    /// Once it has been stored.
    id: Option<i64>,
    store_at: Millis,
}

/// Finds the trips and losses.
#[derive(Default)]
struct Trigger {
    /// Of each pack that was online.
    alarms: Vec<Option<Alarms>>,
    recordings: Allowance,
}

impl Trigger {
    /// The name of a problem that has just begun, and its pack.
    fn look(&mut self, snapshot: &Snapshot) -> Option<(&'static str, usize)> {
        let alarms = |pack: &Pack| {
            let alarms = pack.readings().status().map_or(Alarms::NONE, |status| status.alarms);
            (pack.presence() == Presence::Online).then_some(alarms)
        };
        let before =
            std::mem::replace(&mut self.alarms, snapshot.bank.packs().iter().map(alarms).collect());
        self.alarms.iter().enumerate().find_map(|(pack, &now)| {
            let before = before.get(pack).copied().flatten();
            let cause = match now {
                None => before.map(|_| Problem::PACK_LOST),
                Some(now) => (now - before.unwrap_or(Alarms::NONE))
                    .iter()
                    .find(|alarm| alarm.severity() == Severity::Protection)
                    .map(|alarm| alarm.name()),
            };
            Some((cause?, pack))
                .filter(|_| !snapshot.power.expects_silence_of(snapshot.config.pack_id(pack)))
        })
    }

    fn may_record(&mut self, now: Millis) -> bool {
        self.recordings.take(RATE, now)
    }
}

pub async fn follow(entries: Receiver<Entry>, mut snapshots: Snapshots, history: Arc<History>) {
    let (mut ring, mut trigger, mut running) =
        (Ring::default(), Trigger::default(), None::<Running>);
    while snapshots.changed().await.is_ok() {
        let snapshot = snapshots.borrow_and_update().clone();
        let now = snapshot.at;
        entries.try_iter().for_each(|entry| ring.add(entry));
        if let Some((cause, pack)) = trigger.look(&snapshot)
            && running.is_none()
            && trigger.may_record(now)
        {
            let header = Header::new(&snapshot, view::wall_time(), cause, pack);
            running = Some(Running { header, id: None, store_at: now + FIRST_STORED_AFTER });
        }
        ring.forget_before(running.as_ref().map_or(now, |running| running.header.at) - AROUND.0);
        let Some(Running { header, id, store_at }) =
            running.take_if(|running| now >= running.store_at)
        else {
            continue;
        };
        let stored = store(&history, &ring, header.clone(), id).await;
        let id = stored
            .inspect_err(|error| tracing::warn!("cannot store an incident: {error:#}"))
            .ok()
            .or(id);
        let end = header.at + AROUND.1;
        running = (store_at < end).then_some(Running { header, id, store_at: end });
    }
}

async fn store(
    history: &Arc<History>,
    ring: &Ring,
    header: Header,
    id: Option<i64>,
) -> anyhow::Result<i64> {
    let segments = ring.segments();
    let write = move || {
        format::write(&header, segments.iter().flat_map(|segment| segment.entries()))
            .map(|it| (header, it))
    };
    let (header, recording) = tokio::task::spawn_blocking(write).await??;
    let pool = history.readable().await.map_err(anyhow::Error::msg)?;
    Ok(store::put(&pool, id, &header, &recording).await?)
}
