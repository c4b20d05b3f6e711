//! All that operators can do to packs. `docs/operations.md` says what each operation promises.
//!
//! Each is recorded before it starts, holds its packs against any other, and believes only what it reads back.

mod button;
mod power;
mod push;
mod record;
mod records;
mod run;
mod store;
mod upgrade;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use power::{Consequences, Switching, stored_power};
pub use record::Operation;
use record::{OperationKind, OperationState};
use store::{Settled, Store};

use crate::bus::Wires;
use crate::config::Config;
use crate::control::{Inbox, Power, Snapshot, Snapshots};
use crate::history::{History, StateDatabase};

/// The actor of what the daemon does by itself.
const SELF: &str = "packgate";

/// Why an operation was not started. Nothing has been written.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("{0}")]
    NotFound(String),
    #[error(
        "this gateway never writes to a pack: `read_only` is set in its configuration, or a bus is `listen_only`"
    )]
    ReadOnly,
    #[error("{0}")]
    Conflict(String),
    #[error("{}", .0.join("; "))]
    Invalid(Vec<String>),
    #[error("{0}")]
    Unavailable(String),
}

pub struct Operations {
    config: Arc<Config>,
    snapshots: Snapshots,
    inbox: Inbox,
    wires: Wires,
    store: Store,
    history: Arc<History>,
    memory: Mutex<Memory>,
}

struct Memory {
    /// Oldest first: those that run, and the latest that have ended.
    records: Vec<Operation>,
    /// For each pack.
    holders: Vec<Option<run::Holder>>,
    power: Power,
    /// Another configuration is taking over.
    is_closed: bool,
}

impl Operations {
    pub fn new(
        snapshots: Snapshots,
        inbox: Inbox,
        wires: Wires,
        state: Arc<StateDatabase>,
        history: Arc<History>,
    ) -> Arc<Self> {
        let snapshot = snapshots.borrow().clone();
        let memory = Memory {
            records: Vec::new(),
            holders: vec![None; snapshot.config.packs.len()],
            power: (*snapshot.power).clone(),
            is_closed: false,
        };
        Arc::new(Self {
            config: snapshot.config.clone(),
            snapshots,
            inbox,
            wires,
            store: Store(state),
            history,
            memory: memory.into(),
        })
    }

    /// Sees to whatever the last run left half done, and watches the push button.
    pub async fn attend(self: Arc<Self>) {
        tokio::join!(self.take_over(), button::watch(self.clone()));
    }

    pub fn is_idle(&self) -> bool {
        self.memory().holders.iter().all(Option::is_none)
    }

    /// Refuses every operation from now on; but false, and nothing changes, while one runs.
    pub fn close(&self) -> bool {
        let is_idle = self.is_idle();
        self.memory().is_closed = is_idle;
        is_idle
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn snapshot(&self) -> Arc<Snapshot> {
        self.snapshots.borrow().clone()
    }

    fn may_write(&self) -> Result<(), Refusal> {
        if self.config.operations.read_only { Err(Refusal::ReadOnly) } else { Ok(()) }
    }

    /// The packs with these ids; with none given, all that are not out for service. They are to be asked,
    /// so the bank must not be shut down.
    fn select(&self, ids: Option<&[String]>) -> Result<Vec<usize>, Refusal> {
        if self.power().is_quiet() {
            return Err(Refusal::Conflict(
                "the bank is shut down, and traffic could wake it: wake it first".into(),
            ));
        }
        let unknown: Vec<_> = ids
            .into_iter()
            .flatten()
            .filter(|id| self.config.pack_index(id).is_none())
            .map(|id| format!("there is no pack {id:?}"))
            .collect();
        let packs = match ids {
            Some(ids) => (0..self.config.packs.len())
                .filter(|&pack| ids.iter().any(|id| id == self.config.pack_id(pack)))
                .collect(),
            None => self.packs_in_service(),
        };
        match (unknown.is_empty(), packs.is_empty()) {
            (true, false) => Ok(packs),
            (true, true) => Err(Refusal::Invalid(vec![
                "no pack is named: leave `packs` out to mean all".into(),
            ])),
            (false, _) => Err(Refusal::Invalid(unknown)),
        }
    }

    fn packs_in_service(&self) -> Vec<usize> {
        let away = self.power().out_for_service;
        (0..self.config.packs.len())
            .filter(|&pack| !away.contains(self.config.pack_id(pack)))
            .collect()
    }

    pub async fn find(&self, id: &str) -> Result<Operation, Refusal> {
        let remembered = self.memory().records.iter().find(|known| known.id == id).cloned();
        let found = match remembered {
            Some(operation) => Some(operation),
            None => self
                .store
                .find(id)
                .await
                .map_err(|error| Refusal::Unavailable(error.to_string()))?,
        };
        found.ok_or_else(|| {
            Refusal::NotFound(format!(
                "there is no operation {id:?}: /api/v1/operations lists them"
            ))
        })
    }

    /// Newest first. With the database away, those that are remembered.
    pub async fn list(&self, before: Option<&str>, limit: u32) -> Vec<Operation> {
        let mut listed = self.store.list(before, false, limit).await.unwrap_or_default();
        for remembered in &self.memory().records {
            match listed.iter_mut().find(|stored| stored.id == remembered.id) {
                Some(stored) => stored.clone_from(remembered),
                None if before.is_none() && !remembered.recorded => {
                    listed.insert(0, remembered.clone())
                }
                None => {}
            }
        }
        listed.truncate(limit as usize);
        listed
    }

    async fn take_over(self: &Arc<Self>) {
        self.load_late().await;
        for mut operation in self.store.list(None, true, u32::MAX).await.unwrap_or_default() {
            if self.memory().holders.iter().flatten().any(|holder| holder.id == operation.id) {
                continue;
            }
            operation.end(match operation.kind {
                OperationKind::Shutdown => self.verdict_on_cut_shutdown(),
                OperationKind::Push | OperationKind::Undo => Err("the gateway was stopped half way; any pack that it had written is being put back".into()),
                OperationKind::Upgrade => Err("the gateway was stopped half way. Every pack runs its old firmware or the new: repeat the upgrade".into()),
                _ => Err("the gateway was stopped before this had ended".into()),
            });
            self.announce(&operation, &operation.message);
            _ = self.store.save(&operation, Settled::None).await;
        }
        self.resume_switching().await;
        tokio::join!(self.clone().put_back_for_ever(), self.settle_power_for_ever());
    }

    async fn settle_power_for_ever(self: &Arc<Self>) {
        loop {
            tokio::time::sleep(std::time::Duration::from_secs(1)).await;
            self.finish_turning_back().await;
            self.store_late().await;
        }
    }
}

impl Operation {
    fn is_done(&self) -> bool {
        self.state == OperationState::Done
    }
}
