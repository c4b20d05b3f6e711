//! The push button: held, it shuts the bank down; pressed, it wakes it. It needs no network and no disk.

use std::rc::Rc;

use packgate_message::message;
use packgate_wire::units::Millis;

use super::{OperationKind, OperationState, Operations, Refusal, Switching};
use crate::Stage;
use crate::runtime::until;

const ACTOR: &str = "push button";
const RETRY_EVERY: Millis = Millis::seconds(1);
/// Shorter is contact bounce, or a spike on the wire.
const PRESS: Millis = Millis(100);
/// Long enough that nobody blacks out a house with an elbow.
const HOLD: Millis = Millis::seconds(3);
const FORCES_AFTER: Millis = Millis::seconds(10);
const WAITS_FOR: Millis = Millis::minutes(2);

/// Tells presses apart. A press counts once, and only if it was seen to begin, so a stuck button does nothing.
#[derive(Default)]
pub struct Presses {
    is_released: bool,
    pressed_at: Option<Millis>,
    /// When the press that has not been acted on began, and when it ended.
    open: Option<(Millis, Option<Millis>)>,
}

impl Presses {
    fn set(&mut self, is_pressed: bool, at: Millis) {
        match (std::mem::replace(&mut self.is_released, !is_pressed), is_pressed) {
            (true, true) => (self.open, self.pressed_at) = (Some((at, None)), Some(at)),
            (false, false) => self.open = self.open.map(|(began, _)| (began, Some(at))),
            _ => {}
        }
    }

    fn is_held_since(&self, moment: Millis) -> bool {
        !self.is_released && self.pressed_at.is_some_and(|at| at <= moment)
    }

    /// How long a press has lasted: once in each, when that is what is `needed` or more.
    fn take(&mut self, needed: Millis, now: Millis) -> Option<Millis> {
        let (began, ended) = self.open?;
        let length = Some(ended.unwrap_or(now) - began).filter(|&length| length >= needed);
        self.open.take_if(|_| length.is_some() || ended.is_some());
        length
    }
}

impl Operations {
    pub fn set_button(&self, is_pressed: Option<bool>, at: Millis) {
        let is_stopping = self.is_stopping();
        self.memory(|memory| {
            match is_pressed {
                Some(is_pressed) => memory.button.set(is_pressed, at),
                None => memory.button = Presses::default(),
            }
            // It must not undo the shutdown afterwards.
            memory.button.open.take_if(|_| is_stopping);
        });
    }

    fn is_stopping(&self) -> bool {
        let state = self.state();
        let mut running = state.operations.iter().filter(|it| it.state == OperationState::Running);
        state.power.stage != Stage::Running && running.any(|it| it.kind == OperationKind::Shutdown)
    }

    pub(super) async fn watch_button(self: Rc<Self>) {
        loop {
            let mut length = None;
            until(|| {
                length = self.take_press();
                length.is_some()
            })
            .await;
            match length >= Some(HOLD) && self.has_packs_to_shut_down() {
                true => self.shut_down_by_button().await,
                false => self.wake_by_button().await,
            }
        }
    }

    fn has_packs_to_shut_down(&self) -> bool {
        matches!(self.power().stage, Stage::Running | Stage::Outage)
    }

    fn take_press(&self) -> Option<Millis> {
        let (stage, is_stopping, now) = (self.power().stage, self.is_stopping(), self.now());
        self.memory(|memory| {
            let needed = match stage {
                Stage::Running => HOLD,
                // Either may be meant, so a press counts only when it ends.
                Stage::Outage if !is_stopping && !memory.button.is_released => HOLD,
                _ => PRESS,
            };
            memory.button.take(needed, now)
        })
    }

    /// It waits its turn, unless somebody else stops the bank meanwhile.
    async fn shut_down_by_button(self: &Rc<Self>) {
        let how = Switching { accept_packs_left_on: true, ..Switching::default() };
        let deadline = self.now() + WAITS_FOR;
        while self.has_packs_to_shut_down() {
            match self.shut_down(ACTOR, None, how).await {
                Ok(_) => break,
                Err(Refusal::Conflict(_) | Refusal::Unavailable(_)) if self.now() < deadline => {}
                Err(refusal) => {
                    self.announce_unheeded(OperationKind::Shutdown, refusal);
                    break;
                }
            }
            self.runtime.sleep(RETRY_EVERY).await;
        }
        // What was pressed meanwhile was meant for a bank that was still running.
        self.memory(|memory| memory.button.open = None);
    }

    /// Somebody on site must always be able to get the power back,
    /// so a button that stays down forces what a press could not do.
    async fn wake_by_button(self: &Rc<Self>) {
        let force_at = self.now() + FORCES_AFTER;
        if let Err(refusal) = self.wake(ACTOR, None, false).await {
            return self.announce_unheeded(OperationKind::Wake, refusal);
        }
        let is_let_go =
            |_: &_| !self.memory(|memory| memory.button.is_held_since(force_at - FORCES_AFTER));
        let was_let_go = self.wait_until(force_at - self.now(), is_let_go).await;
        if !was_let_go
            && self.power().stage != Stage::Running
            && self.is_idle()
            && let Err(refusal) = self.wake(ACTOR, None, true).await
        {
            self.announce_unheeded(OperationKind::Wake, refusal);
        }
    }

    fn announce_unheeded(&self, kind: OperationKind, refusal: Refusal) {
        self.announce_refusal(kind, message!("button.unheeded", refusal = refusal.message()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each character is 50 ms, and `#` is pressed.
    fn count(pattern: &str) -> usize {
        let mut presses = Presses::default();
        let counts = |&(tick, level): &(u64, char)| {
            presses.set(level == '#', Millis(50 * tick));
            presses.take(PRESS, Millis(50 * tick)).is_some()
        };
        (0..).zip(pattern.chars()).filter(counts).count()
    }

    #[test]
    fn a_press_counts_once_and_bounce_or_a_stuck_button_never() {
        assert_eq!(["_##########_###", "_#_#_#_", "##########"].map(count), [2, 0, 0]);
    }
}
