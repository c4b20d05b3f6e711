//! Starts the daemon's parts, gives them a changed configuration, and ends them.

mod control_path;
mod reload;
mod signals;
mod systemd;

use std::net::TcpListener;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::Duration;

use anyhow::Context;
use control_path::ControlPath;
use packgate_message::Message;
use signals::Signal;
pub use signals::with_signals;
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout};

use crate::api::{self, Door};
use crate::bus::Wires;
use crate::config::Config;
use crate::control::{Entry, Service, Tape};
use crate::history::{self, Event, History, StateDatabase};
use crate::integrations::{Integrations, Sources};
use crate::operations::{self, Operations};
use crate::view::Subject;
use crate::{blackbox, diagnosis};

/// How long a stop waits for the disk.
const STORE_WITHIN: Duration = Duration::from_millis(1500);
const LOOK_EVERY: Duration = Duration::from_millis(250);
/// A reload begins each bus's sweep anew, so reloads in a row would keep its last packs from being heard.
const BETWEEN_RELOADS: Duration = Duration::from_secs(5);

/// Where the configuration came from.
pub enum Origin<'a> {
    /// SIGHUP reads it again.
    File(&'a Path),
    /// Its maker has bound the HTTP port already. SIGHUP ends the daemon, as a closed terminal should.
    Made(TcpListener),
}

/// Runs the daemon until it is signalled to stop.
pub async fn run(
    config: Config,
    origin: Origin<'_>,
    signals: &mut signals::Signals,
) -> anyhow::Result<()> {
    let (file, listener) = match origin {
        Origin::File(file) => (Some(file), None),
        Origin::Made(listener) => (None, Some(listener)),
    };
    let (mut daemon, mut tenure) = Daemon::start(config.into(), listener).await?;
    let (diagnosing, stop_diagnosing) = oneshot::channel();
    let Sources { snapshots, history, inbox, .. } = daemon.sources.clone();
    let diagnosis =
        tokio::spawn(diagnosis::follow(snapshots, history.clone(), inbox, stop_diagnosing));

    let (mut changed, mut rested_at) = (None, Instant::now());
    let result = loop {
        match (timeout(LOOK_EVERY, signals.next()).await, file) {
            (Ok(Signal::Hangup), Some(file)) => changed = daemon.read(file, &tenure).await,
            (Ok(_), _) => break Ok(()),
            (Err(_), _) => {}
        }
        let is_rested = Instant::now() >= rested_at;
        if let Some(config) = changed.take_if(|_| is_rested && tenure.operations.close()) {
            match daemon.reconfigure(config, tenure).await {
                Ok(next) => (tenure, rested_at) = (next, Instant::now() + BETWEEN_RELOADS),
                Err(error) => break Err(error),
            }
        }
        // A daemon that has lost a thread ends, so that its supervisor starts a whole one.
        if let Err(error) = daemon.path.check() {
            break Err(error);
        }
    };

    systemd::stopping();
    daemon.note("stopped", "packgate has stopped".into());
    drop(diagnosing);
    let last = daemon.sources.snapshots.borrow().clone();
    let stored = async {
        history::save_now(&daemon.sources.state, &last).await;
        _ = diagnosis.await;
        history.close().await;
    };
    // The inverter is told its limits for as long as the disk takes.
    _ = timeout(STORE_WITHIN, stored).await;
    daemon.path.close().await;
    result
}

/// The parts that outlast a change of the configuration.
struct Daemon {
    path: ControlPath,
    sources: Sources,
    door: Arc<Door>,
    integrations: Integrations,
}

/// The parts that know a pack by its place in one configuration, and so end with it.
struct Tenure {
    operations: Arc<Operations>,
    tasks: JoinSet<()>,
}

impl Daemon {
    async fn start(
        config: Arc<Config>,
        listener: Option<TcpListener>,
    ) -> anyhow::Result<(Self, Tenure)> {
        let state = Arc::new(StateDatabase::of(&config));
        let (power, saved) = tokio::join!(
            operations::stored_power(&config, state.clone()),
            history::load_saved(&state)
        );
        let (tape, taped) = Tape::new();
        let (path, wires) = ControlPath::start(&config, power, saved, tape)?;
        let (snapshots, inbox) = (path.snapshots.clone(), path.inbox.clone());
        systemd::watch_over(snapshots.clone())?;
        let history = History::start(snapshots.clone(), inbox.clone());
        tokio::spawn(history::keep_state(state.clone(), snapshots.clone(), inbox.clone()));
        let mut daemon = Self {
            path,
            door: Door::start(listener.map(|given| (config.http.listen, given)), state.clone()),
            sources: Sources { snapshots, history, state, inbox },
            integrations: Integrations::default(),
        };
        let version = env!("CARGO_PKG_VERSION");
        daemon.note("started", format!("packgate {version} has started: {}", config.summary()));
        let tenure = daemon.take_up(&config, wires, taped).await;
        Ok((daemon, tenure))
    }

    async fn take_up(&mut self, config: &Config, wires: Wires, taped: Receiver<Entry>) -> Tenure {
        self.integrations.follow(config, &self.sources).await;
        let Sources { snapshots, history, state, inbox } = self.sources.clone();
        let operations =
            Operations::new(snapshots.clone(), inbox.clone(), wires, state, history.clone());
        let mut tasks = JoinSet::new();
        tasks.spawn(blackbox::follow(taped, snapshots.clone(), history.clone()));
        tasks.spawn(operations.clone().attend());
        tasks.spawn(api::serve(self.door.clone(), snapshots, history, operations.clone(), inbox));
        Tenure { operations, tasks }
    }

    /// The configuration in `file`, unless it is refused.
    async fn read(&self, file: &Path, tenure: &Tenure) -> Option<Arc<Config>> {
        let running = self.sources.snapshots.borrow().clone();
        let read = reload::read(file.to_owned(), running).await;
        self.sources.inbox.report(Service::Config, read.as_ref().err().map(Message::text));
        if read.is_ok() && !tenure.operations.is_idle() {
            let waits = "the changed configuration is applied once the running operation has ended";
            self.note("config_waits", waits.into());
        }
        read.ok().map(Arc::new)
    }

    async fn reconfigure(
        &mut self,
        config: Arc<Config>,
        mut old: Tenure,
    ) -> anyhow::Result<Tenure> {
        old.tasks.shutdown().await;
        let power = old.operations.hand_over(&config).await;
        let (tape, taped) = Tape::new();
        let wires = self.path.reconfigure(&config, power, tape).await?;
        self.note(
            "reloaded",
            format!("the changed configuration is applied: {}", config.summary()),
        );
        Ok(self.take_up(&config, wires, taped).await)
    }

    fn note(&self, name: &str, message: String) {
        self.sources.history.record(Event::note(Subject::named(name), Message::text(message)));
    }
}

pub fn runtime() -> anyhow::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .context("cannot start an event loop")
}
