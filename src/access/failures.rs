//! Makes a peer that sends wrong tokens wait for its answers. Valid tokens never come here.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use packgate_wire::units::Millis;
use tokio::sync::Semaphore;

use crate::clock;

const FIRST_DELAY: Duration = Duration::from_millis(25);
const LONGEST_DELAY: Duration = Duration::from_secs(2);
const FORGET_AFTER: Millis = Millis::minutes(10);
const MAX_PEERS: usize = 1024;
/// Each holds a connection, and most of those must stay free.
const MAX_WAITING: usize = 32;

pub struct Failures {
    peers: Mutex<Peers>,
    waiting: Semaphore,
}

impl Failures {
    pub fn new() -> Self {
        Self { peers: Mutex::default(), waiting: Semaphore::new(MAX_WAITING) }
    }

    /// Counts a failure and waits it out. False, at once, if too many are waiting already.
    pub async fn wait_out(&self, peer: IpAddr) -> bool {
        let delay =
            self.peers.lock().unwrap_or_else(PoisonError::into_inner).fail(peer, clock::now());
        let Ok(_place) = self.waiting.try_acquire() else { return false };
        tokio::time::sleep(delay).await;
        true
    }
}

#[derive(Default)]
struct Peers(HashMap<IpAddr, Streak>);

#[derive(Default)]
struct Streak {
    failures: u32,
    last: Millis,
}

impl Peers {
    fn fail(&mut self, peer: IpAddr, now: Millis) -> Duration {
        self.0.retain(|_, streak| now - streak.last < FORGET_AFTER);
        let network = network_of(peer);
        if self.0.len() >= MAX_PEERS && !self.0.contains_key(&network) {
            return LONGEST_DELAY;
        }
        let streak = self.0.entry(network).or_default();
        let delay = FIRST_DELAY.saturating_mul(2u32.saturating_pow(streak.failures));
        *streak = Streak { failures: streak.failures.saturating_add(1), last: now };
        delay.min(LONGEST_DELAY)
    }
}

/// One IPv6 host may have a whole /64.
fn network_of(peer: IpAddr) -> IpAddr {
    match peer.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;

    #[test]
    fn the_delay_doubles_for_one_network_and_is_forgotten() {
        let mut peers = Peers::default();
        let host = |last: u16| IpAddr::from([0x2001, 0xdb8, 0, 0, 0, 0, 0, last]);
        let delays: Vec<_> = (0..100).map(|last| peers.fail(host(last), Millis::ZERO)).collect();
        assert_eq!(
            [delays[0], delays[2], delays[99]],
            [FIRST_DELAY, FIRST_DELAY * 4, LONGEST_DELAY]
        );
        assert_eq!(peers.fail(Ipv4Addr::LOCALHOST.into(), Millis::ZERO), FIRST_DELAY);
        assert_eq!(peers.fail(host(1), FORGET_AFTER), FIRST_DELAY);
    }

    #[test]
    fn peers_past_the_limit_get_the_longest_delay_and_no_memory() {
        let mut peers = Peers::default();
        let delays: Vec<_> = (0..=MAX_PEERS as u32)
            .map(|bits| peers.fail(Ipv4Addr::from_bits(bits).into(), Millis::ZERO))
            .collect();
        assert_eq!((peers.0.len(), delays[MAX_PEERS]), (MAX_PEERS, LONGEST_DELAY));
    }
}
