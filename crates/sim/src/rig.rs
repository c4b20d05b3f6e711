//! The gateway's logic wired to a simulated site, from serial bytes to CAN frames, in simulated time.

use packgate_bank::{Bank, Decision, Pack, Source};
use packgate_bus::{Action, Event, Line, Loss, Poller, Speaker, Speech, Voice, protocol_named};
use packgate_wire::inverter::{Battery, Limits};
use packgate_wire::pack::Report;
use packgate_wire::units::{Both, Millis};

use crate::{Micros, Play, Site, Stage};

/// As in the daemon: control decides after each reply, and at least this often.
const TICK: Micros = 250_000;
const PHYSICS_STEP: Micros = 20_000;

pub struct Rig {
    pub play: Play,
    pub poller: Poller,
    pub bank: Bank<Vec<Pack>>,
    /// Why each pack was last lost.
    pub losses: Vec<Option<Loss>>,
    /// Control has stopped deciding.
    pub hung: bool,
    speaker: Speaker,
    latest: Option<(Battery, Millis)>,
    now: Micros,
    decide_at: Micros,
    speak_at: Micros,
}

impl Rig {
    pub fn new(play: impl Into<Play>) -> Self {
        let play: Play = play.into();
        let Stage { site, settings, voltage_offset, .. } = &play.stage;
        let now = site.now();
        let addresses = play.stage.addresses.clone();
        let profile = Site::profile();
        let ratings =
            Both { charge: Some(profile.charge_rating), discharge: Some(profile.discharge_rating) };
        let protocol = protocol_named(profile.protocol).expect("the profile's protocol exists");
        let mut bank = Bank::new(settings.clone(), vec![Pack::new(ratings); addresses.len()], now);
        for pack in 0..addresses.len() {
            bank.set_parameters(pack, &profile.factory_parameters(), Source::Profile, now);
        }
        Self {
            losses: vec![None; addresses.len()],
            poller: Poller::new(&Line {
                protocol,
                baud: Stage::BAUD,
                addresses,
                pause: None,
                reply_timeout: None,
                read_only: true,
            }),
            speaker: Speaker::new(Voice {
                voltage_offset: *voltage_offset,
                ..Voice::new(site.inverter.dialect)
            }),
            bank,
            hung: false,
            latest: None,
            now: now.0 * 1000,
            decide_at: 0,
            speak_at: 0,
            play,
        }
    }

    /// A new gateway on the same site.
    pub fn restart(self) -> Self {
        Self::new(self.play)
    }

    pub fn now(&self) -> Millis {
        Millis(self.now / 1000)
    }

    pub fn site(&self) -> &Site {
        &self.play.stage.site
    }

    pub fn stage(&mut self) -> &mut Stage {
        &mut self.play.stage
    }

    /// The limits as the inverter last heard them.
    pub fn told(&self) -> Option<Limits> {
        self.site().inverter.heard().limits
    }

    pub fn decision(&self) -> Option<&Decision> {
        self.bank.decision()
    }

    pub fn run(&mut self, time: Millis) {
        self.run_until(time, |_| false);
    }

    /// Runs until `done`, and returns how long that took; `None` if it was not so `within` that time.
    pub fn run_until(
        &mut self,
        within: Millis,
        mut done: impl FnMut(&Self) -> bool,
    ) -> Option<Millis> {
        let start = self.now();
        while self.now() - start < within {
            self.step();
            if done(self) {
                return Some(self.now() - start);
            }
        }
        None
    }

    /// Does what is due, and moves on to the next moment at which anything is.
    fn step(&mut self) {
        let now = self.now();
        if (now - self.site().now()).0 * 1000 >= PHYSICS_STEP || self.site().now() == Millis::ZERO {
            self.play.step(now - self.site().now());
        }
        let poll_at = self.poll(now);
        while let Some(event) = self.poller.take_event() {
            self.decide_at = 0;
            match event {
                Event::Report { pack, report } => match *report {
                    Report::Reading(reading) => self.bank.record(pack, reading, now),
                    Report::Parameters(parameters) => {
                        self.bank.set_parameters(pack, &parameters, Source::Own, now)
                    }
                    Report::Identity(_) => {}
                },
                Event::Done { .. } => {}
                Event::Lost { pack, loss } => {
                    self.bank.lose(pack);
                    self.losses[pack] = Some(loss);
                }
            }
        }
        if self.now >= self.decide_at && !self.hung {
            self.bank.decide(now);
            self.latest = self.bank.battery().map(|battery| (battery, now));
            (self.decide_at, self.speak_at) = (self.now + TICK, 0);
        }
        while self.now >= self.speak_at {
            match self.speaker.speak(self.latest.as_ref(), now) {
                Speech::Frame(_) if self.play.stage.can_unplugged => {}
                Speech::Frame(frame) => self.play.stage.site.inverter.hear(&frame, now),
                Speech::Quiet { until } => self.speak_at = until.0 * 1000,
            }
        }
        let due = [poll_at, self.speak_at, self.now + PHYSICS_STEP]
            .into_iter()
            .chain(self.play.stage.line.next_due());
        self.now = due.min().unwrap_or(self.now).max(self.now + 100);
    }

    /// Returns when the poller next needs the time.
    fn poll(&mut self, now: Millis) -> Micros {
        let stage = &mut self.play.stage;
        let bytes = stage.line.advance(&mut stage.site.packs, self.now);
        if stage.serial_unplugged {
            self.poller.disconnect(now);
            return self.now + TICK;
        }
        self.poller.receive(&bytes, now);
        match self.poller.action(now) {
            Action::Send(request) => {
                stage.line.send(&request, self.now);
                self.now
            }
            Action::Listen { until } | Action::Doze { until } => until.0 * 1000,
        }
    }
}
