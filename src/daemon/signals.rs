//! The signals that end a command, or make the daemon read its configuration again.

use tokio::signal::unix::{self, SignalKind, signal};

pub enum Signal {
    /// SIGTERM or SIGINT.
    Stop,
    Hangup,
}

pub struct Signals {
    terminate: unix::Signal,
    interrupt: unix::Signal,
    hangup: unix::Signal,
}

impl Signals {
    pub async fn next(&mut self) -> Signal {
        tokio::select! {
            _ = self.terminate.recv() => Signal::Stop,
            _ = self.interrupt.recv() => Signal::Stop,
            _ = self.hangup.recv() => Signal::Hangup,
        }
    }
}

/// Runs `work` on an event loop. From its start, signals wait for it instead of killing the process.
pub fn with_signals<T>(
    work: impl AsyncFnOnce(&mut Signals) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let runtime = crate::runtime::new()?;
    let result = runtime.block_on(async {
        work(&mut Signals {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
            hangup: signal(SignalKind::hangup())?,
        })
        .await
    });
    runtime.shutdown_background();
    result
}
