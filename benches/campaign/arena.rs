//! One site of the campaign: eight packs in the sun, one of which freezes and thaws, so that a limit that is old or
//! guessed is an unsafe one.

use std::ops::Range;
use std::thread::sleep;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal::SIGKILL;
use packgate_sim::{Conditions, Site};

use crate::harness::{Bench, Daemon, Inverter, Port, Rack, wait_for};
use crate::ledger::{Ledger, Operator};
use crate::score::Score;

pub const FROZEN_PACK: u8 = 3;
/// How long the pack is frozen, and how long it is not.
const SEASONS: (Duration, Duration) = (Duration::from_secs(20), Duration::from_secs(12));
/// `RestartSec` of the systemd unit.
const RESTART_AFTER: Duration = Duration::from_millis(100);

pub struct Arena {
    pub daemon: Option<Daemon>,
    pub bench: Bench,
    pub rack: Port<Rack>,
    pub can: Port<Inverter>,
    pub random: fastrand::Rng,
    pub ledger: Ledger,
    /// Of the daemon's environment.
    pub variables: Vec<(&'static str, String)>,
    /// How long the gateway gets to learn that charging must stop.
    pub allowance: Duration,
    /// The mean time between two of the operator's requests.
    pub asks_every: Duration,
    token: String,
    began: Instant,
    /// Whether the pack is frozen, and since when.
    season: (bool, Instant),
    no_charging: Vec<Range<Instant>>,
    breaks: Vec<Instant>,
    score: Score,
}

impl Arena {
    pub fn new(seed: u64) -> Self {
        let (mut bench, rack) = Bench::with_packs(8);
        bench.set("bus", "profile", Site::PROFILE);
        let can = bench.inverter("pylontech");
        can.drive(&rack);
        rack.lock().site.conditions =
            Conditions { sun_watts: 3000.0, load_watts: 1000.0, celsius: 20.0 };
        let began = Instant::now();
        Self {
            daemon: None,
            bench,
            rack,
            can,
            random: fastrand::Rng::with_seed(seed),
            ledger: Ledger::default(),
            variables: Vec::new(),
            allowance: Duration::from_secs(4),
            asks_every: Duration::from_millis(500),
            token: String::new(),
            began,
            season: (false, began),
            no_charging: Vec::new(),
            breaks: Vec::new(),
            score: Score::default(),
        }
    }

    /// The first start, once the trouble has made its settings.
    pub fn open(&mut self) {
        self.token = self.bench.token("operator");
        self.start();
        self.wait_for_limits(Instant::now());
        self.season.1 = Instant::now();
    }

    pub fn daemon(&self) -> &Daemon {
        self.daemon.as_ref().expect("the daemon runs")
    }

    pub fn operator(&self) -> Operator<'_> {
        Operator { daemon: self.daemon(), token: &self.token }
    }

    fn start(&mut self) {
        let variables: Vec<_> =
            self.variables.iter().map(|(name, value)| (*name, &**value)).collect();
        self.daemon = Some(self.bench.start_with(&variables));
    }

    /// Returns when it was killed. `meanwhile` is done while it is dead.
    pub fn kill_and_start(&mut self, meanwhile: impl FnOnce()) -> Instant {
        self.excuse();
        let (killed, daemon) = (Instant::now(), self.daemon.take().unwrap());
        let ended = daemon.process.end(SIGKILL);
        assert!(ended.code.is_none() && !ended.stderr.contains("panicked"), "{ended:?}");
        meanwhile();
        sleep(RESTART_AFTER.saturating_sub(killed.elapsed()));
        self.start();
        killed
    }

    /// The same, and counts the time until the inverter may discharge again.
    pub fn restart(&mut self, meanwhile: impl FnOnce()) {
        let killed = self.kill_and_start(meanwhile);
        let back = self.wait_for_limits(killed + RESTART_AFTER);
        self.score.restarts.push(back - killed);
    }

    /// When the first that allow a discharge came.
    pub fn wait_for_limits(&self, since: Instant) -> Instant {
        let first = || self.can.limits_since(since).iter().find(|it| it.1[2] > 0).map(|it| it.0);
        wait_for(first, Option::is_some).unwrap()
    }

    /// From now until the next frame, none is owed.
    pub fn excuse(&mut self) {
        self.breaks.push(Instant::now());
    }

    /// From `since` until now, charging had to stop.
    pub fn forbid_charging(&mut self, since: Instant) {
        self.no_charging.push(since + self.allowance..Instant::now());
    }

    pub fn some_time(&mut self, seconds: Range<f64>) -> Duration {
        Duration::from_secs_f64(seconds.start + (seconds.end - seconds.start) * self.random.f64())
    }

    /// Lets the weather turn and the operator work.
    pub fn pass(&mut self, time: Duration) {
        let end = Instant::now() + time;
        while Instant::now() < end {
            let (is_frozen, since) = self.season;
            if since.elapsed() >= if is_frozen { SEASONS.0 } else { SEASONS.1 } {
                self.turn_season();
            }
            let pause = self.asks_every.mul_f64(2.0 * self.random.f64());
            sleep(pause.min(end - Instant::now()));
            // Last, so that a kill follows an answer at once.
            let operator = Operator { daemon: self.daemon.as_ref().unwrap(), token: &self.token };
            self.ledger.ask(operator, &mut self.random);
        }
    }

    fn turn_season(&mut self) {
        let (was_frozen, since) = self.season;
        if was_frozen {
            self.forbid_charging(since);
        }
        self.rack.lock().pack(FROZEN_PACK).set_temperature(if was_frozen { 20.0 } else { -3.0 });
        self.season = (!was_frozen, Instant::now());
    }

    /// Sees that all is well again, kills the daemon once more, and asks the next one for every record.
    pub fn finish(mut self) -> Score {
        self.turn_season();
        self.daemon().wait_for("bank", |bank| bank["packs_online"] == 8);
        self.wait_for_limits(Instant::now());
        self.kill_and_start(|| {});
        (self.score.acknowledged, self.score.lost) = self.ledger.audit(self.operator());
        self.score.judge(&self.can.limits_since(self.began), &self.no_charging, &self.breaks);
        self.score
    }
}
