//! The dashboard's logins. Each stands for a token, and is worth what that token is worth now.

use std::sync::{Mutex, MutexGuard, PoisonError};

use packgate_wire::units::Millis;

use super::{Digest, secret};

pub const SESSION_LIFE: Millis = Millis::hours(12);
const MAX_SESSIONS: usize = 256;

/// Oldest first.
#[derive(Default)]
pub struct Sessions(Mutex<Vec<Session>>);

struct Session {
    cookie: Digest,
    token: Digest,
    ends: Millis,
}

impl Sessions {
    /// Gives the cookie's value.
    pub fn open(&self, token: Digest, now: Millis) -> anyhow::Result<String> {
        let cookie = secret::random()?;
        let mut sessions = self.live(now);
        if sessions.len() >= MAX_SESSIONS {
            // The token with the most gives one up, so that a viewer cannot log the operators out.
            let held = |token| sessions.iter().filter(|session| session.token == token).count();
            let oldest = (0..sessions.len()).rev().max_by_key(|&at| held(sessions[at].token));
            sessions.remove(oldest.unwrap_or(0));
        }
        sessions.push(Session { cookie: Digest::of(&cookie), token, ends: now + SESSION_LIFE });
        Ok(cookie)
    }

    pub fn token(&self, cookie: &str, now: Millis) -> Option<Digest> {
        let cookie = Digest::of(cookie);
        self.live(now).iter().find(|session| session.cookie == cookie).map(|session| session.token)
    }

    pub fn close(&self, cookie: &str, now: Millis) {
        let cookie = Digest::of(cookie);
        self.live(now).retain(|session| session.cookie != cookie);
    }

    fn live(&self, now: Millis) -> MutexGuard<'_, Vec<Session>> {
        let mut sessions = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        sessions.retain(|session| now < session.ends);
        sessions
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_session_ends_with_age() {
        let (sessions, token) = (Sessions::default(), Digest::of("token"));
        let cookie = sessions.open(token, Millis::ZERO).unwrap();
        assert_eq!(sessions.token(&cookie, SESSION_LIFE - Millis(1)), Some(token));
        assert_eq!(sessions.token(&cookie, SESSION_LIFE), None);
    }

    #[test]
    fn endless_logins_push_out_only_that_tokens_oldest() {
        let (sessions, now) = (Sessions::default(), Millis::ZERO);
        let open = |token| sessions.open(Digest::of(token), now).unwrap();
        let modest = open("modest");
        let greedy: Vec<_> = (0..MAX_SESSIONS).map(|_| open("greedy")).collect();
        let is_open = |cookie: &String| sessions.token(cookie, now).is_some();
        assert!(is_open(&modest) && !is_open(&greedy[0]) && greedy[1..].iter().all(is_open));
    }
}
