//! The push button: held, it shuts the bank down; pressed, it wakes it. It needs no network and no disk.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use gpiocdev::line::{Bias, Value};
use packgate_message::Message;
use packgate_wire::units::Millis;
use tokio::time::sleep;

use super::{Operations, Refusal, Switching};
use crate::clock;
use crate::config::Button;
use crate::control::{Service, Stage};

const ACTOR: &str = "push button";
const LOOK_EVERY: Duration = Duration::from_millis(50);
const RETRY_EVERY: Duration = Duration::from_secs(1);
/// Shorter is contact bounce, or a spike on the wire.
const PRESS: Millis = Millis(100);
/// Long enough that nobody blacks out a house with an elbow.
const HOLD: Millis = Millis::seconds(3);

enum Line {
    Chip(gpiocdev::Request),
    File(PathBuf),
}

impl Line {
    fn open(button: &Button) -> anyhow::Result<Self> {
        Ok(match button {
            Button::File(path) => Self::File(path.clone()),
            Button::Line { chip, offset } => {
                let mut request = gpiocdev::Request::builder();
                Self::Chip(
                    request
                        .on_chip(chip)
                        .with_consumer("packgate")
                        .with_line(*offset)
                        .as_input()
                        .with_bias(Bias::PullUp)
                        .request()?,
                )
            }
        })
    }

    fn is_pressed(&self) -> anyhow::Result<bool> {
        match self {
            Self::Chip(request) => Ok(request.lone_value()? == Value::Inactive),
            Self::File(path) => {
                let mut level = [0];
                let count = std::io::Read::read(&mut std::fs::File::open(path)?, &mut level)?;
                Ok(level[..count] == *b"0")
            }
        }
    }
}

/// Tells presses apart. A press counts once, and only if it was seen to begin, so a stuck button does nothing.
#[derive(Default)]
struct Presses {
    released: bool,
    since: Option<Millis>,
}

impl Presses {
    /// True once in a press, when it has lasted for `needed`.
    fn has_lasted(&mut self, pressed: bool, needed: Millis, now: Millis) -> bool {
        if !pressed {
            *self = Self { released: true, since: None };
        } else if std::mem::take(&mut self.released) {
            self.since = Some(now);
        }
        self.since.take_if(|since| now - *since >= needed).is_some()
    }
}

pub async fn watch(operations: Arc<Operations>) {
    let Some(button) = &operations.config.operations.button else {
        return operations.inbox.report(Service::Button, None);
    };
    loop {
        let Err(error) = follow(&operations, button).await;
        let trouble = format!(
            "cannot read the push button ({error}): check `button` in [operations], and that the user may read the line"
        );
        operations.inbox.report(Service::Button, Some(Message::text(trouble)));
        sleep(RETRY_EVERY).await;
    }
}

async fn follow(
    operations: &Arc<Operations>,
    button: &Button,
) -> anyhow::Result<std::convert::Infallible> {
    let (line, mut presses) = (Line::open(button)?, Presses::default());
    line.is_pressed()?;
    operations.inbox.report(Service::Button, None);
    loop {
        let running = operations.power().stage == Stage::Running;
        if presses.has_lasted(line.is_pressed()?, if running { HOLD } else { PRESS }, clock::now())
        {
            act(operations, running).await;
        }
        sleep(LOOK_EVERY).await;
    }
}

/// Waits its turn. A wake is forced: somebody on site must always be able to get the power back.
async fn act(operations: &Arc<Operations>, shut_down: bool) {
    for _ in 0..120 {
        let started = match shut_down {
            true => operations.shut_down(ACTOR, Switching::default()).await,
            false => {
                operations.wake(ACTOR, Switching { force: true, ..Switching::default() }).await
            }
        };
        if !matches!(started, Err(Refusal::Conflict(_))) {
            return;
        }
        sleep(RETRY_EVERY).await;
    }
    tracing::warn!("the push button was pressed, but the packs stayed busy");
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each character is 50 ms, and `#` is pressed.
    fn count(pattern: &str) -> usize {
        let mut presses = Presses::default();
        (0..)
            .zip(pattern.chars())
            .filter(|&(tick, level)| presses.has_lasted(level == '#', PRESS, Millis(50 * tick)))
            .count()
    }

    #[test]
    fn a_press_counts_once_and_bounce_or_a_stuck_button_never() {
        assert_eq!(["_##########_###", "_#_##_#_", "##########"].map(count), [2, 0, 0]);
    }
}
