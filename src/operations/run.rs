//! One operation under way: its hold on its packs, and its record.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::record::{Change, OperationKind, OperationState, PackResult, PackState, Progress};
use super::store::Settled;
use super::{Operation, Operations, Refusal};
use crate::control::Snapshot;
use crate::history::{Event, Kind};
use crate::view::{self, Level, Subject};

/// Finished operations that stay in memory, for when the database is away.
const REMEMBERED: usize = 100;
/// How long a download or an upgrade gets to make way.
const MAKE_WAY: Duration = Duration::from_secs(8);
const LOOK_EVERY: Duration = Duration::from_millis(50);

/// Who has a pack.
#[derive(Clone)]
pub struct Holder {
    pub id: String,
    kind: OperationKind,
    must_yield: bool,
}

/// Lets go of its packs when dropped.
pub struct Run {
    pub operations: Arc<Operations>,
    pub id: String,
    kind: OperationKind,
    pub packs: Vec<usize>,
}

impl Operations {
    /// Takes hold of `packs` for a new operation, which is shown once it is launched.
    pub(super) async fn claim(
        self: &Arc<Self>,
        kind: OperationKind,
        packs: Vec<usize>,
    ) -> Result<Run, Refusal> {
        self.claim_as(format!("{:012x}", fastrand::u64(..1 << 48)), kind, packs).await
    }

    pub(super) async fn claim_as(
        self: &Arc<Self>,
        id: String,
        kind: OperationKind,
        packs: Vec<usize>,
    ) -> Result<Run, Refusal> {
        let deadline = Instant::now() + MAKE_WAY;
        // The buses are to fall silent, so nothing may go on with a pack that is out for service either.
        let held = match kind == OperationKind::Shutdown && packs == self.packs_in_service() {
            true => (0..self.config.packs.len()).collect(),
            false => packs.clone(),
        };
        loop {
            if self.try_to_hold(
                Holder { id: id.clone(), kind, must_yield: false },
                &held,
                Instant::now() < deadline,
            )? {
                return Ok(Run { operations: self.clone(), id, kind, packs });
            }
            sleep(LOOK_EVERY).await;
        }
    }

    /// False if it is worth trying again. A download or an upgrade takes minutes, so it gives way to switching.
    fn try_to_hold(
        &self,
        holder: Holder,
        packs: &[usize],
        may_wait: bool,
    ) -> Result<bool, Refusal> {
        let mut memory = self.memory();
        if memory.is_closed {
            let cause = "a changed configuration is being applied: try again in a moment";
            return Err(Refusal::Unavailable(cause.into()));
        }
        let (holders, mut free) = (&mut memory.holders, true);
        for (pack, other) in holders.iter_mut().enumerate() {
            let Some(other) = other else { continue };
            // Each of these counts on the other packs to stay as they are.
            let both_switch = holder.kind.changes_who_serves() && other.kind.changes_who_serves();
            if !(packs.contains(&pack) || both_switch) {
                continue;
            }
            let outranks = matches!(holder.kind, OperationKind::Shutdown | OperationKind::Wake)
                && matches!(other.kind, OperationKind::DownloadRecords | OperationKind::Upgrade);
            if !(outranks && may_wait) {
                let (pack, title) = (self.config.pack_label(pack), other.kind.title());
                return Err(Refusal::Conflict(format!(
                    "{pack} is busy with the {title} {}: try again when that has ended",
                    other.id
                )));
            }
            (other.must_yield, free) = (true, false);
        }
        packs.iter().filter(|_| free).for_each(|&pack| holders[pack] = Some(holder.clone()));
        Ok(free)
    }

    pub(super) fn remember(&self, operation: Operation) {
        let records = &mut self.memory().records;
        records.retain(|known| known.id != operation.id);
        records.push(operation);
        if let Some(oldest) = records
            .iter()
            .position(|known| known.state != OperationState::Running)
            .filter(|_| records.len() > REMEMBERED)
        {
            records.remove(oldest);
        }
    }

    pub(super) fn announce(&self, operation: &Operation, what: &str) {
        let failed = operation.state == OperationState::Failed;
        self.history.record(Event {
            kind: Kind::Action,
            level: if failed { Level::Warning } else { Level::Info },
            subject: Subject::named(serde_json::json!(operation.kind).as_str().unwrap_or_default())
                .in_pack(match &operation.packs[..] {
                    [only] => Some(&only.pack),
                    _ => None,
                }),
            message_coded: None,
            message: format!(
                "{} {} by {}: {what}",
                operation.kind.title(),
                operation.id,
                operation.actor
            ),
        });
    }
}

impl Run {
    /// Records the operation, and then does `work` in the background. The work's result is its last word.
    pub async fn launch<F>(
        self,
        actor: &str,
        work: impl FnOnce(Arc<Self>) -> F,
    ) -> Result<Operation, Refusal>
    where
        F: Future<Output = Result<String, String>> + Send + 'static,
    {
        let kind = self.kind;
        let untouched = |&pack| PackResult {
            message: format!("{} has not been touched", self.pack_label(pack)),
            pack: self.pack_id(pack).into(),
            state: PackState::Unchanged,
            changes: Vec::new(),
        };
        let mut operation = Operation {
            id: self.id.clone(),
            kind,
            state: OperationState::Running,
            actor: actor.into(),
            started: view::wall_time(),
            finished: None,
            message: "accepted".into(),
            recorded: true,
            progress: None,
            steps: Vec::new(),
            packs: self.packs.iter().map(untouched).collect(),
        };
        let (run, switches) =
            (Arc::new(self), matches!(kind, OperationKind::Shutdown | OperationKind::Wake));
        let (work, (accept, accepted)) = (work(run.clone()), tokio::sync::oneshot::channel());
        // A task from the first save on: a client that hangs up must not leave a record that never ends.
        tokio::spawn(async move {
            match run.operations.store.save(&operation, Settled::None).await {
                Err(error) if !switches => {
                    _ = accept.send(Err(Refusal::Unavailable(format!(
                        "{error}. Nothing is done that cannot be recorded"
                    ))));
                    return;
                }
                saved => operation.recorded = saved.is_ok(),
            }
            run.operations.remember(operation.clone());
            run.operations.announce(&operation, "started");
            _ = accept.send(Ok(operation));
            run.finish(work.await).await;
        });
        accepted.await.unwrap_or_else(|_| Err(Refusal::Unavailable("packgate is stopping".into())))
    }

    /// Shown as ended only once it is stored and its packs are free, so that the next one can follow at once.
    async fn finish(&self, result: Result<String, String>) {
        let Some(mut operation) = self.record() else { return };
        operation.end(result);
        operation.recorded = self.operations.store.save(&operation, Settled::None).await.is_ok();
        if !operation.recorded {
            operation.message += ". This was not recorded, since the database cannot be written";
        }
        self.release();
        self.operations.announce(&operation, &operation.message);
        self.operations.remember(operation);
    }

    fn release(&self) {
        self.operations
            .memory()
            .holders
            .iter_mut()
            .for_each(|holder| _ = holder.take_if(|holder| holder.id == self.id));
    }

    pub fn record(&self) -> Option<Operation> {
        self.operations.memory().records.iter().find(|known| known.id == self.id).cloned()
    }

    pub fn change(&self, change: impl FnOnce(&mut Operation)) {
        self.operations.memory().records.iter_mut().find(|known| known.id == self.id).map(change);
    }

    /// Stores the record as it is now.
    pub async fn save(&self, settled: Settled<'_>) -> Result<(), String> {
        let Some(operation) = self.record() else { return Ok(()) };
        let saved = self.operations.store.save(&operation, settled).await;
        self.change(|operation| operation.recorded = saved.is_ok());
        saved.map_err(|error| error.to_string())
    }

    /// A record that cannot be stored says so itself, and is not tried again until the end.
    pub async fn step(&self, text: impl Into<String>) {
        self.change(|operation| operation.step(text.into()));
        if self.record().is_some_and(|operation| operation.recorded) {
            _ = self.save(Settled::None).await;
        }
    }

    /// `rest` follows the pack's label in its message.
    pub fn report(&self, pack: usize, state: PackState, rest: impl Display) {
        self.change(|operation| {
            operation.report(self.pack_id(pack), &self.pack_label(pack), state, rest)
        });
    }

    pub fn set_changes(&self, pack: usize, changes: Vec<Change>) {
        self.change(|operation| {
            _ = operation.pack(self.pack_id(pack)).map(|result| result.changes = changes)
        });
    }

    pub fn progress(&self, done: usize, total: usize) {
        self.change(|operation| {
            operation.progress = Some(Progress { done: done as u32, total: total as u32 })
        });
    }

    pub fn must_yield(&self) -> bool {
        self.operations
            .memory()
            .holders
            .iter()
            .flatten()
            .any(|holder| holder.id == self.id && holder.must_yield)
    }

    pub fn pack_id(&self, pack: usize) -> &str {
        self.operations.config.pack_id(pack)
    }

    pub fn pack_label(&self, pack: usize) -> String {
        self.operations.config.pack_label(pack)
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.operations.snapshot()
    }

    /// Whether the bank became so `within` that time.
    pub async fn wait_until(
        &self,
        within: Duration,
        mut is_so: impl FnMut(&Snapshot) -> bool,
    ) -> bool {
        let deadline = Instant::now() + within;
        while !is_so(&self.snapshot()) {
            if Instant::now() >= deadline {
                return false;
            }
            sleep(LOOK_EVERY).await;
        }
        true
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.release();
    }
}
