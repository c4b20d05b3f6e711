//! Opening a database, and saying what to try when it fails.

use std::path::Path;
use std::time::Duration;

use sqlx::SqlitePool;
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};

/// How long to wait before trying a database that has failed again.
pub const RETRY_EVERY: Duration = Duration::from_secs(5);

/// Creates it if need be, and brings its schema up to date.
pub async fn open(
    path: &Path,
    migrations: &Migrator,
    connections: u32,
) -> anyhow::Result<SqlitePool> {
    if let Some(folder) = path.parent().filter(|folder| !folder.as_os_str().is_empty()) {
        anyhow::ensure!(folder.is_dir(), "there is no folder {}", folder.display());
    }
    let options = SqliteConnectOptions::new()
        .filename(path)
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        // Commits are rare, so each can afford to be on the disk before it counts.
        .synchronous(SqliteSynchronous::Full)
        .busy_timeout(Duration::from_secs(2));
    let pool = SqlitePoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(RETRY_EVERY)
        .connect_with(options)
        .await?;
    match migrations.run(&pool).await {
        Ok(()) => Ok(pool),
        Err(MigrateError::VersionMissing(_)) => {
            anyhow::bail!("a later version of packgate wrote it")
        }
        Err(error) => Err(error.into()),
    }
}

/// `cost` is what is lost meanwhile.
pub fn trouble(path: &Path, error: &anyhow::Error, cost: &str) -> String {
    format!(
        "cannot write the database {} ({}): check its folder, the permissions and the free space. Control goes on, but {cost}",
        path.display(),
        error.root_cause()
    )
}
