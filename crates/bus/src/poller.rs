//! One exchange after another on one line: sends, listens, and judges what comes back.

use std::collections::VecDeque;

use packgate_wire::pack::Report;
use packgate_wire::units::Millis;

use crate::health::{Counters, Health, Symptoms};
use crate::pace::{Pace, USUAL_PAUSE};
use crate::protocol::{Answer, Framer, Message, Piece, Protocol, Query};
use crate::schedule::{Schedule, Task};
use crate::station::{MAX_MISSES, Station};

/// The longest gap within a frame. USB adapters hand one over in pieces, 16 ms apart.
const GAP: Millis = Millis(60);
/// However the line babbles, an exchange ends this many bytes' time after its patience.
const LONGEST_EXCHANGE: usize = 1024;
const IDLE: Millis = Millis(50);

/// A line and the packs on it.
#[derive(Clone, Debug)]
pub struct Line {
    pub protocol: &'static dyn Protocol,
    pub baud: u32,
    pub addresses: Vec<u8>,
    /// Between a reply and the next request; found by trial if absent.
    pub pause: Option<Millis>,
    /// From a request to the start of its reply; found by trial if absent.
    pub reply_timeout: Option<Millis>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Action {
    Send(Vec<u8>),
    /// Pass on what arrives, and ask again then or at this time.
    Listen {
        until: Millis,
    },
    /// Nothing that arrives before this time matters yet, so it need not wake anybody.
    Doze {
        until: Millis,
    },
}

/// `pack` is an index into the line's addresses.
#[derive(Debug)]
pub enum Event {
    Report { pack: usize, report: Box<Report> },
    Lost { pack: usize, loss: Loss },
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Loss {
    #[error("does not answer: check that it is on, its data cable and its dialed address")]
    Silent,
    #[error(
        "answers only with damaged frames ({0}): two packs may be dialed to this address, or the line is poor"
    )]
    Garbled(String),
    #[error("answers, but not with its readings ({0}): check the bus's protocol")]
    Refusing(String),
    #[error("cannot be asked, since its port is not open")]
    PortClosed,
}

struct Exchange {
    task: Task,
    request: Vec<u8>,
    sent_at: Millis,
    deadline: Millis,
    last_deadline: Millis,
    /// What went wrong, short of silence.
    mishap: Option<Loss>,
}

/// A task that is being repeated.
#[derive(Clone, Copy)]
struct Retry {
    task: Task,
    /// Whether every try so far met silence.
    silent: bool,
}

pub struct Poller {
    protocol: &'static dyn Protocol,
    framer: Box<dyn Framer>,
    stations: Vec<Station>,
    schedule: Schedule,
    pace: Pace,
    open: Option<Exchange>,
    retry: Option<Retry>,
    /// For each station, its last request that timed out and when that ended.
    unanswered: Vec<Option<(Query, Millis)>>,
    last_request: Vec<u8>,
    /// Whether the task at hand began right after a reply.
    follows_reply: bool,
    ready_at: Millis,
    doze_until: Millis,
    events: VecDeque<Event>,
    /// Losses wait for another pack's reply, so that a pulled cable is one loss and not a dwindling bank.
    unconfirmed_losses: Vec<Event>,
    last_reply_at: Millis,
    counters: Counters,
    symptoms: Symptoms,
}

impl Poller {
    pub fn new(line: &Line) -> Self {
        Self {
            protocol: line.protocol,
            framer: line.protocol.framer(),
            stations: line.addresses.iter().copied().map(Station::new).collect(),
            schedule: Schedule::default(),
            pace: Pace::new(line.baud, line.pause, line.reply_timeout),
            open: None,
            retry: None,
            unanswered: vec![None; line.addresses.len()],
            last_request: Vec::new(),
            follows_reply: false,
            ready_at: Millis::ZERO,
            doze_until: Millis::ZERO,
            events: VecDeque::new(),
            unconfirmed_losses: Vec::new(),
            last_reply_at: Millis::ZERO,
            counters: Counters::default(),
            symptoms: Symptoms::default(),
        }
    }

    /// What to do now. Bytes that have arrived must be passed to [`Self::receive`] first.
    pub fn action(&mut self, now: Millis) -> Action {
        if let Some(exchange) = self.open.take_if(|exchange| now >= exchange.deadline) {
            self.time_out(exchange, now);
        }
        match &self.open {
            Some(exchange) if now < self.doze_until => {
                Action::Doze { until: self.doze_until.min(exchange.deadline) }
            }
            Some(exchange) => Action::Listen { until: exchange.deadline },
            None if now < self.ready_at => Action::Listen { until: self.ready_at },
            None => self.begin(now).map_or(Action::Listen { until: now + IDLE }, Action::Send),
        }
    }

    /// False if `bytes` were all noise.
    pub fn receive(&mut self, bytes: &[u8], now: Millis) -> bool {
        let noise_before = self.counters.noise_bytes;
        for &byte in bytes {
            match self.framer.push(byte) {
                Piece::Pending => {}
                Piece::Noise => {
                    self.counters.noise_bytes += 1;
                    let Symptoms { idle_bytes, other_bytes, .. } = &mut self.symptoms;
                    if matches!(byte, 0x00 | 0xFF) { idle_bytes } else { other_bytes }.add(now);
                }
                Piece::Damaged(cause) => self.note_damage(cause, now),
                Piece::Frame(frame) => self.read(&frame, now),
            }
        }
        let missing = self.framer.missing();
        // The last bytes are listened for, so that the frame's end is noticed at once.
        self.doze_until = now + self.pace.wire_time(missing.saturating_sub(1));
        // After damage the rest of the frame is still on its way, and a request now would collide with it.
        let busy = |exchange: &&mut Exchange| {
            !bytes.is_empty() && (missing > 0 || exchange.mishap.is_some())
        };
        if let Some(exchange) = self.open.as_mut().filter(busy) {
            let quiet_at = now + self.pace.wire_time(missing) + GAP;
            exchange.deadline = exchange.deadline.max(quiet_at).min(exchange.last_deadline);
        }
        self.counters.noise_bytes - noise_before < bytes.len() as u64
    }

    pub fn take_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// The port has gone: every pack is lost at once, and probed as soon as it is back.
    pub fn disconnect(&mut self, now: Millis) {
        (self.open, self.retry) = (None, None);
        self.framer.abandon();
        for pack in 0..self.stations.len() {
            self.give_up(pack, Loss::PortClosed, now);
            self.stations[pack].misses = 0;
        }
    }

    pub fn health(&self, now: Millis) -> Health {
        let all_lost =
            self.stations.iter().all(|station| station.given_up && station.misses >= MAX_MISSES);
        // Until some pack answers or all are lost, it is too soon to say what the noise means.
        let can_tell = all_lost || self.stations.iter().any(|station| station.alive);
        let trouble = self.symptoms.diagnose(all_lost, now).filter(|_| can_tell);
        Health {
            counters: self.counters,
            sweep: self.schedule.sweep,
            pause: self.pace.pause(),
            trouble,
        }
    }

    fn begin(&mut self, now: Millis) -> Option<Vec<u8>> {
        let task = self
            .retry
            .map(|retry| retry.task)
            .or_else(|| self.schedule.next(&self.stations, now))?;
        let station = &mut self.stations[task.station];
        let is_last_try = station.misses + 1 == MAX_MISSES;
        // A pack that has never been heard may only need a pause.
        if is_last_try && !station.alive && now - self.last_reply_at < USUAL_PAUSE {
            self.retry = Some(Retry { task, silent: true });
            return None;
        }
        let Some(request) = self.protocol.request(station.address, task.query) else {
            station.rule_out(task.query, now);
            station.misses += u32::from(!station.alive);
            self.schedule.repeat_turn(task);
            return None;
        };
        let deadline = now
            + self.pace.wire_time(request.len())
            + self
                .pace
                .patience(!(is_last_try && station.alive && self.unconfirmed_losses.is_empty()));
        let last_deadline = deadline + self.pace.wire_time(LONGEST_EXCHANGE) + GAP;
        self.counters.requests += 1;
        self.last_request.clone_from(&request);
        self.open = Some(Exchange {
            task,
            request: request.clone(),
            sent_at: now,
            deadline,
            last_deadline,
            mishap: None,
        });
        Some(request)
    }

    fn read(&mut self, frame: &[u8], now: Millis) {
        if frame == self.last_request {
            self.counters.echoes += 1;
            return self.symptoms.echoes.add(now);
        }
        let asked = self.open.as_ref().map(|exchange| exchange.task);
        let (address, answer) =
            match self.protocol.interpret(frame, asked.map_or(Query::Summary, |task| task.query)) {
                Message::Request => return self.symptoms.foreign_requests.add(now),
                Message::Damaged(cause) => return self.note_damage(cause, now),
                Message::Reply { address, answer } => (address, answer),
            };
        let from = self.stations.iter().position(|station| station.address == address);
        let is_awaited = |exchange: &mut Exchange| {
            Some(exchange.task.station) == from && !matches!(answer, Answer::Misplaced)
        };
        match (self.open.take_if(is_awaited), from) {
            (Some(exchange), _) => self.conclude(exchange, answer, frame.len(), now),
            (None, Some(pack)) => self.note_stray(pack, frame, now),
            (None, None) => self.counters.stray += 1,
        }
    }

    fn note_damage(&mut self, cause: String, now: Millis) {
        self.counters.damaged += 1;
        self.symptoms.damaged.add(now);
        if let Some(exchange) = &mut self.open {
            exchange.mishap = Some(Loss::Garbled(cause.clone()));
        }
        self.symptoms.last_damage = cause;
    }

    /// A reply out of turn is never used. If it is a late one, it shows how long this line needs.
    fn note_stray(&mut self, pack: usize, frame: &[u8], now: Millis) {
        self.counters.stray += 1;
        let fits = |query| {
            !matches!(
                self.protocol.interpret(frame, query),
                Message::Reply { answer: Answer::Misplaced, .. }
            )
        };
        if let Some((_, asked_at)) = self.unanswered[pack].take().filter(|&(query, _)| fits(query))
        {
            self.pace.note_late(now - asked_at - self.pace.wire_time(frame.len()));
            self.stations[pack].forgive();
        } else if let Some(exchange) =
            self.open.as_mut().filter(|exchange| exchange.task.station == pack)
        {
            exchange.mishap = Some(Loss::Refusing("its reply has an unknown layout".into()));
        }
    }

    fn conclude(&mut self, exchange: Exchange, answer: Answer, reply_length: usize, now: Millis) {
        let Exchange { task, sent_at, .. } = exchange;
        let wire_time = self.pace.wire_time(exchange.request.len() + reply_length);
        self.counters.replies += 1;
        self.last_reply_at = now;
        self.events.extend(self.unconfirmed_losses.drain(..));
        self.pace.note_turnaround(now - sent_at - wire_time);
        // No real line is faster than its baud rate; a virtual one must not make us spin.
        self.ready_at = now.max(sent_at + wire_time) + self.pace.pause();
        let station = &mut self.stations[task.station];
        match answer {
            Answer::Report(report) => {
                let is_back = station.given_up;
                station.answered(task.query, &report, self.ready_at - sent_at, now);
                if is_back {
                    // Packs that were lost together are usually back together.
                    self.stations.iter_mut().for_each(|station| station.probe_at = now);
                }
                self.events.push_back(Event::Report { pack: task.station, report });
                let retry = self.retry.take();
                let telling = self.follows_reply && retry.is_none_or(|retry| retry.silent);
                if telling && self.pace.note_answered(retry.is_some(), now) {
                    self.stations.iter_mut().for_each(Station::forgive);
                }
            }
            Answer::Unsupported if station.alive && station.answered_at(task.query).is_none() => {
                station.refused(task.query, now);
                self.schedule.repeat_turn(task);
            }
            Answer::Failed(cause) => self.miss(task, Loss::Refusing(cause), now),
            Answer::Unsupported | Answer::Misplaced => {
                self.miss(task, Loss::Refusing("it does not know the command".into()), now)
            }
        }
        self.follows_reply = true;
    }

    fn time_out(&mut self, mut exchange: Exchange, now: Millis) {
        if self.framer.missing() > 0 {
            self.framer.abandon();
            let cause = "the frame is cut short".to_owned();
            self.note_damage(cause.clone(), now);
            exchange.mishap = Some(Loss::Garbled(cause));
        }
        let task = exchange.task;
        if exchange.mishap.is_none() {
            self.counters.timeouts += 1;
            self.unanswered[task.station] =
                Some((task.query, exchange.sent_at + self.pace.wire_time(exchange.request.len())));
        }
        self.miss(task, exchange.mishap.unwrap_or(Loss::Silent), now);
        self.follows_reply &= self.retry.is_some();
    }

    fn miss(&mut self, task: Task, loss: Loss, now: Millis) {
        let silent = loss == Loss::Silent && self.retry.take().is_none_or(|retry| retry.silent);
        self.retry = None;
        let station = &mut self.stations[task.station];
        let is_chore = matches!(task.query, Query::Parameters | Query::Identity);
        if station.alive && (is_chore || station.answered_at(task.query).is_none()) {
            // Silence may be how it lacks a command; damage shows that it has it.
            station.rest(
                task.query,
                usize::from(loss == Loss::Silent && task.query == Query::Summary),
                now,
            );
            return self.schedule.repeat_turn(task);
        }
        station.misses = station.misses.saturating_add(1);
        if station.misses == MAX_MISSES {
            self.give_up(task.station, loss, now);
        } else if station.alive {
            self.retry = Some(Retry { task, silent });
        } else {
            station.put_off_probe(now);
        }
    }

    fn give_up(&mut self, pack: usize, loss: Loss, now: Millis) {
        self.stations[pack].give_up(now);
        self.unconfirmed_losses.push(Event::Lost { pack, loss });
        if !self.stations.iter().any(|station| station.alive) {
            self.events.extend(self.unconfirmed_losses.drain(..));
        }
    }
}
