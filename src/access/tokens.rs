//! The tokens in the state database.

use std::collections::HashMap;

use anyhow::bail;
use serde::Serialize;
use sqlx::SqlitePool;

use super::{Digest, Holder, Role, secret};
use crate::view::wall_time;

/// Lets people and secret scanners tell what they have found.
const PREFIX: &str = "packgate_";
const MAX_NAME: usize = 64;

/// All that is kept of a token, but for its digest.
#[derive(Debug, Serialize, sqlx::FromRow)]
pub struct Record {
    pub id: i64,
    pub name: String,
    pub role: String,
    pub created: String,
    pub created_by: String,
    pub revoked: Option<String>,
    pub revoked_by: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum NameError {
    #[error("a name has a letter, and otherwise only digits, spaces and - _ . @ '")]
    Characters,
    #[error("a name has at most {MAX_NAME} characters")]
    TooLong,
}

/// Names go into logs and onto terminals, and must not be mistaken for ids.
pub fn parse_name(text: &str) -> Result<String, NameError> {
    let name = text.trim();
    let is_allowed = |character: char| character.is_alphanumeric() || " -_.@'".contains(character);
    if !name.contains(char::is_alphabetic) || !name.chars().all(is_allowed) {
        return Err(NameError::Characters);
    }
    if name.chars().count() > MAX_NAME {
        return Err(NameError::TooLong);
    }
    Ok(name.into())
}

/// Gives the token, which cannot be had again. Without a `name` it is called after its role and id.
pub async fn create(
    pool: &SqlitePool,
    role: Role,
    name: Option<&str>,
    by: &str,
) -> anyhow::Result<String> {
    let token = format!("{PREFIX}{}", secret::random()?);
    let inserted = sqlx::query(
        "INSERT INTO tokens (name, role, hash, created, created_by)
         SELECT coalesce(?1, ?2 || '-' || (coalesce(max(id), 0) + 1)), ?2, ?3, ?4, ?5 FROM tokens",
    )
    .bind(name)
    .bind(role.name())
    .bind(&Digest::of(&token).0[..])
    .bind(wall_time().to_string())
    .bind(by)
    .execute(pool)
    .await;
    match inserted {
        Ok(_) => Ok(token),
        Err(sqlx::Error::Database(error)) if error.is_unique_violation() => {
            bail!("a valid token has that name already: revoke it, or give another with --name")
        }
        Err(error) => Err(error.into()),
    }
}

/// Oldest first, with the revoked ones.
pub async fn list(pool: &SqlitePool) -> sqlx::Result<Vec<Record>> {
    sqlx::query_as("SELECT * FROM tokens ORDER BY id").fetch_all(pool).await
}

/// `which` is a valid token's name, its id, or the token itself.
pub async fn revoke(pool: &SqlitePool, which: &str, by: &str) -> sqlx::Result<Option<Record>> {
    // Only a statement that is run to its end has been committed.
    let revoked = sqlx::query_as(
        "UPDATE tokens SET revoked = ?1, revoked_by = ?2
         WHERE revoked IS NULL AND (name = ?3 OR CAST(id AS TEXT) = ?3 OR hash = ?4) RETURNING *",
    )
    .bind(wall_time().to_string())
    .bind(by)
    .bind(which)
    .bind(Digest::of(which).0.to_vec())
    .fetch_all(pool);
    Ok(revoked.await?.pop())
}

pub async fn valid(pool: &SqlitePool) -> sqlx::Result<HashMap<Digest, Holder>> {
    let rows: Vec<(String, String, Vec<u8>)> =
        sqlx::query_as("SELECT name, role, hash FROM tokens WHERE revoked IS NULL")
            .fetch_all(pool)
            .await?;
    let holders = rows.into_iter().filter_map(|(name, role, hash)| {
        let role = clap::ValueEnum::from_str(&role, false).ok()?;
        let token = Digest(hash.try_into().ok()?);
        Some((token, Holder { name, role, token }))
    });
    Ok(holders.collect())
}
