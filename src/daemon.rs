//! Starts the daemon's threads and tasks, and ends them.

use std::net::TcpListener;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::Context;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{oneshot, watch};
use tokio::time::{sleep, timeout};

use crate::bus::Wires;
use crate::config::Config;
use crate::control::{Control, Inbox, Power, Snapshot, Snapshots, Tape};
use crate::history::{self, Event};
use crate::inverter::{Announcements, Talk};
use crate::operations::{self, Operations};
use crate::view::Subject;
use crate::{api, blackbox, bus, diagnosis};

/// How long a stop waits for the disk, and then for the ports.
const STOP_WITHIN: Duration = Duration::from_millis(1500);

/// Runs `work` until it ends, or is told to by the future that it is given: on SIGTERM, SIGINT or SIGHUP.
pub fn until_signalled<T>(
    work: impl AsyncFnOnce(std::pin::Pin<&mut dyn Future<Output = ()>>) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let runtime = runtime()?;
    let result = runtime.block_on(async {
        let [mut terminate, mut interrupt, mut hangup] = [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?, signal(SignalKind::hangup())?];
        let stop = std::pin::pin!(async {
            tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {}, _ = hangup.recv() => {} }
        });
        work(stop).await
    });
    runtime.shutdown_background();
    result
}

/// Runs the daemon until `stop`. It binds its HTTP port itself unless given a `listener`.
pub async fn run(
    config: Config,
    listener: Option<TcpListener>,
    stop: impl Future<Output = ()>,
) -> anyhow::Result<()> {
    let config = Arc::new(config);
    let state = Arc::new(history::StateDatabase::of(&config));
    let power = operations::stored_power(&config, state.clone()).await;
    let (tape, taped) = Tape::new();
    let ControlPath { inbox, snapshots, wires, threads } =
        start_control_path(&config, power, tape)?;
    let history = history::start(config.history.clone(), snapshots.clone(), inbox.clone());
    let started =
        format!("packgate {} has started: {}", env!("CARGO_PKG_VERSION"), config.summary());
    history.record(Event::note(Subject::named("started"), started));
    tokio::spawn(history::keep_state(state.clone(), snapshots.clone(), inbox.clone()));
    tokio::spawn(blackbox::follow(taped, snapshots.clone(), history.clone()));
    let (diagnosing, stop_diagnosing) = oneshot::channel();
    let diagnosis =
        diagnosis::follow(snapshots.clone(), history.clone(), inbox.clone(), stop_diagnosing);
    let diagnosis = tokio::spawn(diagnosis);
    let operations =
        Operations::start(snapshots.clone(), inbox.clone(), wires, state.clone(), history.clone());
    tokio::spawn(api::serve(
        listener,
        snapshots,
        history.clone(),
        state,
        operations,
        inbox.clone(),
    ));

    // A daemon that has lost a thread ends, so that its supervisor starts a whole one.
    let broken = async {
        loop {
            sleep(Duration::from_secs(1)).await;
            if let Some(ended) = threads.iter().find(|thread| thread.is_finished()) {
                return anyhow::anyhow!(
                    "the {} thread has ended",
                    ended.thread().name().unwrap_or_default()
                );
            }
        }
    };
    let result = tokio::select! { () = stop => Ok(()), error = broken => Err(error) };

    inbox.close();
    history.record(Event::note(Subject::named("stopped"), "packgate has stopped".into()));
    drop(diagnosing);
    let stored = async {
        _ = diagnosis.await;
        history.close().await;
    };
    _ = timeout(STOP_WITHIN, stored).await;
    let ports_closed = async {
        while !threads.iter().all(JoinHandle::is_finished) {
            sleep(Duration::from_millis(10)).await;
        }
    };
    _ = timeout(STOP_WITHIN, ports_closed).await;
    result
}

struct ControlPath {
    inbox: Inbox,
    snapshots: Snapshots,
    wires: Wires,
    threads: Vec<JoinHandle<()>>,
}

fn start_control_path(
    config: &Arc<Config>,
    power: Power,
    tape: Tape,
) -> anyhow::Result<ControlPath> {
    let (wires, commands) = Wires::new(config.clone());
    wires.set_quiet(power.is_quiet());
    let (inbox, inputs) = Inbox::new();
    let announcements = Announcements::default();
    let mut state = Snapshot::at_start(config.clone());
    state.set_power(Arc::new(power));
    let (publisher, snapshots) = watch::channel(Arc::new(state.clone()));

    let control = Control {
        state,
        inputs,
        inbox: inbox.clone(),
        tape: tape.clone(),
        announcements: announcements.clone(),
        snapshots: publisher,
    };
    let mut threads = vec![spawn("control", move || control.run())?];
    for (index, commands) in commands.into_iter().enumerate() {
        let port = bus::Port::new(config, index, inbox.clone(), tape.clone(), commands);
        threads.push(spawn("bus", move || port.run())?);
    }
    for (index, inverter) in config.inverters.iter().cloned().enumerate() {
        let talk =
            Talk { inverter, index, announcements: announcements.clone(), inbox: inbox.clone() };
        threads.push(spawn("inverter", move || talk.run())?);
    }
    Ok(ControlPath { inbox, snapshots, wires, threads })
}

fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> anyhow::Result<JoinHandle<()>> {
    thread::Builder::new()
        .name(name.into())
        .spawn(work)
        .with_context(|| format!("cannot start the {name} thread"))
}

pub fn runtime() -> anyhow::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .context("cannot start an event loop")
}
