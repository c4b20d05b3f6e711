//! Why a database is not written.

use std::path::Path;

use packgate_message::{Message, message};

#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", self.message())]
pub enum Error {
    /// `cost` is what is lost meanwhile.
    Unwritable { database: Box<Path>, cause: String, cost: Message },
    /// The task that was writing has ended.
    Interrupted(String),
}

impl Error {
    pub fn unwritable(database: &Path, error: &anyhow::Error, cost: Message) -> Self {
        Self::Unwritable { database: database.into(), cause: error.root_cause().to_string(), cost }
    }

    pub fn message(&self) -> Message {
        match self {
            Self::Unwritable { database, cause, cost } => {
                message!("storage.unwritable", database = **database, cause, cost)
            }
            Self::Interrupted(cause) => Message::text(cause),
        }
    }
}
