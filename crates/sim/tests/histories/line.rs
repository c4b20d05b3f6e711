//! The bus, without its bytes' timing: orders reach the packs' firmware as frames, and polls as readings.

use std::collections::VecDeque;

use packgate_bus::{Answer, Dialogue, DialogueAction, Loss, Order, Outcome, Query};
use packgate_gateway::{DeviceId, Ticket, Verdict};
use packgate_sim::{Make, Reporter};
use packgate_wire::pack::Report;
use packgate_wire::units::Millis;
use packgate_wire::ydt::Frame;

use crate::Check;
use crate::world::World;

/// A poller gives a pack up after this many polls.
const TRIES: u8 = 3;

#[derive(Default)]
pub struct Bus {
    pub jobs: VecDeque<(Ticket, usize, Order)>,
    pub is_quiet: bool,
    /// The chance that a pack acts on an order, but its reply is lost.
    pub reply_loss: f64,
}

/// An address on the bus, and what is known of whichever pack is at it.
pub struct Place {
    pub reporter: Reporter,
    pub silent_until: Millis,
    /// When the present pack was put there.
    pub installed_at: Millis,
    pub heard_at: Option<Millis>,
    /// When it last told anything, with or without its switches.
    pub read_at: Option<Millis>,
    /// Since when it has answered every poll.
    pub answers_since: Option<Millis>,
    /// When its discharge switch last moved, and whether it is closed.
    pub switched: (Millis, bool),
    misses: u8,
}

impl Place {
    pub fn new(reporter: Reporter) -> Self {
        Self {
            reporter,
            silent_until: Millis::ZERO,
            installed_at: Millis::ZERO,
            heard_at: None,
            read_at: None,
            answers_since: None,
            switched: (Millis::ZERO, true),
            misses: 0,
        }
    }

    pub fn has_answered_for(&self, time: Millis, now: Millis) -> bool {
        self.answers_since.is_some_and(|since| now - since >= time)
    }
}

impl World {
    pub fn reopen_bus(&mut self) {
        self.bus.jobs.clear();
        self.look_for_packs();
    }

    fn look_for_packs(&mut self) {
        self.places.iter_mut().for_each(|place| (place.misses, place.answers_since) = (0, None));
    }

    pub fn set_quiet(&mut self, quiet: bool) {
        if std::mem::replace(&mut self.bus.is_quiet, quiet) != quiet {
            self.look_for_packs();
        }
    }

    pub fn note_switches(&mut self) {
        for (place, pack) in self.places.iter_mut().zip(&self.site.packs) {
            let is_closed = pack.board.outputs().closed.discharge;
            if place.switched.1 != is_closed {
                place.switched = (self.site.now(), is_closed);
            }
        }
    }

    pub fn work_the_line(&mut self) -> Check {
        if self.gateway.is_none() {
            return Ok(());
        }
        while let Some((ticket, pack, order)) = self.bus.jobs.pop_front() {
            self.trace(|| format!("    to {pack}: {:.40}", format!("{order:?}")));
            let may_reach = self.may_reach(pack);
            if may_reach {
                self.check_order(pack, &order)?;
            }
            let answer = if may_reach { self.converse(pack, order) } else { Err(Loss::Silent) };
            let answer =
                if self.random.f64() < self.bus.reply_loss { Err(Loss::Silent) } else { answer };
            if let Ok(Outcome::Report { report, .. }) = &answer {
                self.tell(pack, Report::clone(report));
            }
            self.gateway.iter_mut().for_each(|gateway| gateway.answer(ticket, answer.clone()));
        }
        if !self.bus.is_quiet {
            (0..self.places.len()).for_each(|pack| self.poll(pack));
        }
        Ok(())
    }

    fn may_reach(&mut self, pack: usize) -> bool {
        self.now() >= self.places[pack].silent_until && self.site.packs[pack].board.hear_traffic()
    }

    fn tell(&mut self, pack: usize, report: Report) -> Verdict {
        let now = self.now();
        self.places[pack].read_at = Some(now);
        if matches!(&report, Report::Reading(reading) if reading.status.is_some()) {
            self.places[pack].heard_at = Some(now);
        }
        let device = DeviceId::pack(self.setup.pack_id(pack));
        self.gateway
            .as_mut()
            .map_or(Verdict::Believed, |gateway| gateway.hear(&device, report, now))
    }

    fn poll(&mut self, pack: usize) {
        let now = self.now();
        if !self.may_reach(pack) {
            let place = &mut self.places[pack];
            (place.misses, place.answers_since) = (place.misses.saturating_add(1), None);
            if place.misses == TRIES {
                self.gateway.iter_mut().for_each(|gateway| {
                    gateway.lose(&DeviceId::pack(self.setup.pack_id(pack)), Loss::Silent)
                });
            }
            return;
        }
        let is_new = self.places[pack].answers_since.is_none();
        self.places[pack].misses = 0;
        self.places[pack].answers_since.get_or_insert(now);
        // One glitch at a time: two in a row are a true danger, for all that anybody can tell.
        let reading = self.places[pack].reporter.report(&self.site.packs[pack], true);
        if self.tell(pack, reading.into()) == Verdict::Doubted {
            let reading = self.true_reading(pack);
            self.tell(pack, reading);
        }
        for query in [Query::Identity, Query::Parameters].into_iter().filter(|_| is_new) {
            for _ in 0..2 {
                let Ok(Outcome::Report { report, .. }) = self.converse(pack, Order::Read(query))
                else {
                    break;
                };
                if self.tell(pack, *report) == Verdict::Believed {
                    break;
                }
            }
        }
    }

    fn true_reading(&self, pack: usize) -> Report {
        let mut honest = Reporter::new(self.places[pack].reporter.make, Default::default(), 0);
        honest.report(&self.site.packs[pack], true).into()
    }

    fn converse(&mut self, pack: usize, order: Order) -> Result<Outcome, Loss> {
        let make = self.places[pack].reporter.make;
        if !matches!(make, Make::Emu) {
            let Order::Read(Query::Summary | Query::Status | Query::Telemetry) = order else {
                return Err(Loss::Impossible("it does not know the command".into()));
            };
            return Ok(Outcome::Report {
                report: self.true_reading(pack).into(),
                frame: Vec::new(),
            });
        }
        let pack = &mut self.site.packs[pack];
        let mut dialogue = Dialogue::new(make.protocol(), Some(pack.board.address()), order)
            .map_err(Loss::Impossible)?;
        loop {
            match dialogue.step() {
                DialogueAction::Send(request) => {
                    let reply = pack.emu_reply(&Frame::parse(&request).unwrap());
                    if !reply.is_some_and(|reply| dialogue.hear(&reply)) {
                        dialogue.note_silence();
                    }
                }
                DialogueAction::Listen => dialogue.note_silence(),
                DialogueAction::Done(Answer::Given(outcome)) => return Ok(outcome),
                DialogueAction::Done(Answer::Failed(cause)) => return Err(Loss::Refused(cause)),
                DialogueAction::Done(_) => return Err(Loss::Silent),
            }
        }
    }
}
