//! Reads the push button's line, and tells the gateway.

use std::path::PathBuf;
use std::time::Duration;

use gpiocdev::line::{Bias, Value};
use packgate_message::message;
use tokio::time::sleep;

use crate::clock;
use crate::config::Button;
use crate::control::{Inbox, Input, Service};

const LOOK_EVERY: Duration = Duration::from_millis(50);
const RETRY_EVERY: Duration = Duration::from_secs(1);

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

pub async fn watch(button: Option<Button>, inbox: Inbox) {
    let Some(button) = button else { return inbox.report(Service::Button, None) };
    loop {
        let Err(error) = follow(&button, &inbox).await;
        let trouble = message!("button.unreadable", error = error.to_string());
        inbox.report(Service::Button, Some(trouble));
        sleep(RETRY_EVERY).await;
    }
}

async fn follow(button: &Button, inbox: &Inbox) -> anyhow::Result<std::convert::Infallible> {
    let (line, mut told) = (Line::open(button)?, Told { inbox, is_pressed: None });
    line.is_pressed()?;
    inbox.report(Service::Button, None);
    loop {
        told.tell(line.is_pressed()?);
        sleep(LOOK_EVERY).await;
    }
}

struct Told<'a> {
    inbox: &'a Inbox,
    is_pressed: Option<bool>,
}

impl Told<'_> {
    fn tell(&mut self, is_pressed: bool) {
        if self.is_pressed.replace(is_pressed) != Some(is_pressed) {
            self.inbox.send(Input::Button { is_pressed: Some(is_pressed), at: clock::now() });
        }
    }
}

impl Drop for Told<'_> {
    /// A touch just before the line is lost must not grow into a hold.
    fn drop(&mut self) {
        self.inbox.send(Input::Button { is_pressed: None, at: clock::now() });
    }
}
