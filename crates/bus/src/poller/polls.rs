//! What a poll's answer, or its silence, says about a pack: there, lacking a command, or lost.

use packgate_wire::units::Millis;

use super::{Event, Loss, Poller, Purpose, Retry};
use crate::pace::USUAL_PAUSE;
use crate::protocol::{Answer, Dialogue, Order, Outcome, Query};
use crate::schedule::Task;
use crate::station::{MAX_MISSES, Station};

impl Poller {
    pub(super) fn begin_poll(&mut self, now: Millis) -> Option<Vec<u8>> {
        let mut task = self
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
        let (protocol, address) = (self.protocol, Some(station.address));
        let begin = |query| Dialogue::new(protocol, address, Order::Read(query));
        let dialogue = begin(task.query).or_else(|lack| {
            // Every protocol has this one to probe with.
            task.query = if station.alive { return Err(lack) } else { Query::Telemetry };
            begin(task.query)
        });
        let Ok(dialogue) = dialogue else {
            station.rule_out(task.query, now);
            self.schedule.repeat_turn(task);
            return None;
        };
        let patience = self
            .pace
            .patience(!(is_last_try && station.alive && self.unconfirmed_losses.is_empty()));
        self.open(Purpose::Poll(task), Some(task.station), dialogue, patience, now)
    }

    /// `duration` is how long the exchange held the line.
    pub(super) fn conclude_poll(
        &mut self,
        task: Task,
        answer: Answer,
        duration: Millis,
        now: Millis,
    ) {
        let station = &mut self.stations[task.station];
        match answer {
            Answer::Given(Outcome::Report { report, .. }) => {
                let is_back = station.given_up;
                station.answered(task.query, &report, duration, now);
                if is_back {
                    // Packs that were lost together are usually back together.
                    self.stations.iter_mut().for_each(|station| station.probe_at = now);
                }
                self.tell(task.station, report, Purpose::Poll(task));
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
            Answer::Silent => self.miss(task, Loss::Silent, now),
            Answer::Unsupported | Answer::Misplaced | Answer::Partial | Answer::Given(_) => {
                self.miss(task, Loss::Refusing("it does not know the command".into()), now)
            }
        }
        self.follows_reply = true;
    }

    pub(super) fn miss(&mut self, task: Task, loss: Loss, now: Millis) {
        let silent = loss == Loss::Silent && self.retry.take().is_none_or(|retry| retry.silent);
        self.retry = None;
        let station = &mut self.stations[task.station];
        if station.alive && (task.query.is_chore() || station.answered_at(task.query).is_none()) {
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

    pub(super) fn give_up(&mut self, pack: usize, loss: Loss, now: Millis) {
        self.stations[pack].give_up(now);
        self.unconfirmed_losses.push(Event::Lost { pack, loss });
        if !self.stations.iter().any(|station| station.alive) {
            self.events.extend(self.unconfirmed_losses.drain(..));
        }
    }
}
