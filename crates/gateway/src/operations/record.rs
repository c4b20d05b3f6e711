//! An operation as the API shows it and the audit trail keeps it.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Operation {
    pub id: String,
    pub kind: OperationKind,
    pub state: OperationState,
    /// A token's name, `push button`, or `packgate` itself.
    pub actor: String,
    #[cfg_attr(feature = "openapi", schema(value_type = String, format = DateTime))]
    pub started: Timestamp,
    #[cfg_attr(feature = "openapi", schema(value_type = Option<String>, format = DateTime))]
    pub finished: Option<Timestamp>,
    /// How it ended; while it runs, its latest step.
    pub message: String,
    /// False if the database would not take it, so that it is lost at the next restart.
    pub recorded: bool,
    pub progress: Option<Progress>,
    pub steps: Vec<Step>,
    pub packs: Vec<PackResult>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
pub enum OperationKind {
    Shutdown,
    Wake,
    Service,
    Push,
    Undo,
    DryRun,
    DownloadRecords,
    SetClock,
    Upgrade,
}

impl OperationKind {
    pub const fn changes_who_serves(self) -> bool {
        matches!(self, Self::Shutdown | Self::Wake | Self::Service | Self::Upgrade)
    }

    pub const fn name(self) -> &'static str {
        match self {
            Self::Shutdown => "shutdown",
            Self::Wake => "wake",
            Self::Service => "service",
            Self::Push => "push",
            Self::Undo => "undo",
            Self::DryRun => "dry_run",
            Self::DownloadRecords => "download_records",
            Self::SetClock => "set_clock",
            Self::Upgrade => "upgrade",
        }
    }

    pub const fn title(self) -> &'static str {
        match self {
            Self::Shutdown => "shutdown",
            Self::Wake => "wake",
            Self::Service => "change of service",
            Self::Push => "push",
            Self::Undo => "undo",
            Self::DryRun => "dry run",
            Self::DownloadRecords => "download of records",
            Self::SetClock => "setting of clocks",
            Self::Upgrade => "firmware upgrade",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
pub enum OperationState {
    Running,
    Done,
    Failed,
}

impl OperationState {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Done => "done",
            Self::Failed => "failed",
        }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Progress {
    pub done: u32,
    pub total: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Step {
    #[cfg_attr(feature = "openapi", schema(value_type = String, format = DateTime))]
    pub time: Timestamp,
    pub text: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct PackResult {
    pub pack: String,
    pub state: PackState,
    pub message: String,
    /// What was asked for. `state` says whether it stands.
    pub changes: Vec<Change>,
}

/// Where a pack stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
pub enum PackState {
    /// Nothing has been written to it.
    Unchanged,
    /// Read back with the new values.
    Changed,
    /// Read back with its old values again.
    Restored,
    On,
    Off,
    /// Read, with nothing to change.
    Read,
    /// It has been written to, or should have been read, and has not been read since.
    Unknown,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Change {
    pub name: String,
    pub before: Value,
    pub after: Value,
}

impl Change {
    pub fn new(name: &str, before: impl Into<Value>, after: impl Into<Value>) -> Self {
        Self { name: name.into(), before: before.into(), after: after.into() }
    }
}

impl Operation {
    pub(super) fn step(&mut self, text: String, time: Timestamp) {
        self.message.clone_from(&text);
        self.steps.push(Step { time, text });
    }

    pub(super) fn end(&mut self, result: Result<String, String>, time: Timestamp) {
        self.state = if result.is_ok() { OperationState::Done } else { OperationState::Failed };
        self.finished = Some(time);
        self.step(result.unwrap_or_else(|message| message), time);
    }

    pub(super) fn pack(&mut self, id: &str) -> Option<&mut PackResult> {
        self.packs.iter_mut().find(|result| result.pack == id)
    }

    /// `rest` follows the pack's `label` in its message.
    pub(super) fn report(
        &mut self,
        id: &str,
        label: &str,
        state: PackState,
        rest: impl std::fmt::Display,
    ) {
        if let Some(result) = self.pack(id) {
            (result.state, result.message) = (state, format!("{label} {rest}"));
        }
    }
}
