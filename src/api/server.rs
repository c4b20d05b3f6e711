//! Accepts connections, within limits that keep slow or greedy clients from using the board up.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use crate::control::{Inbox, Input, Service, Snapshots};
use crate::history::History;

const MAX_CONNECTIONS: usize = 256;
const MAX_HEAD_BYTES: usize = 16 * 1024;
/// For a request's head, and so also for a connection that is idle.
const HEAD_TIMEOUT: Duration = Duration::from_secs(10);
/// After this a connection ends with its present answer, and is cut if that takes as long again.
const CONNECTION_LIFE: Duration = Duration::from_secs(120);
const RETRY_EVERY: Duration = Duration::from_secs(1);

/// A sentence for the installer.
pub fn bind(address: SocketAddr) -> Result<std::net::TcpListener, String> {
    std::net::TcpListener::bind(address).map_err(|error| {
        let advice = match error.kind() {
            ErrorKind::AddrInUse => "the port is in use. Stop the other program, perhaps another packgate, or choose another port",
            ErrorKind::AddrNotAvailable => "this machine has no such address",
            ErrorKind::PermissionDenied => "ports under 1024 need privileges. Choose a higher one",
            _ => return format!("cannot listen on {address}: {error}"),
        };
        format!("cannot listen on {address}: {advice}")
    })
}

/// Serves for ever. A port that cannot be had is tried again: it is no reason to black out a house.
pub async fn serve(
    mut given: Option<std::net::TcpListener>,
    snapshots: Snapshots,
    history: Arc<History>,
    inbox: Inbox,
) {
    let address = snapshots.borrow().config.http.listen;
    let listener = loop {
        let bound = given
            .take()
            .map_or_else(|| bind(address), Ok)
            .and_then(|bound| adopt(bound).map_err(|error| error.to_string()));
        let trouble = bound.as_ref().err().map(|trouble| {
            format!("{trouble}. Control goes on, without the dashboard and the API")
        });
        inbox.send(Input::Service { service: Service::Http, trouble });
        match bound {
            Ok(listener) => break listener,
            Err(_) => sleep(RETRY_EVERY).await,
        }
    };
    tracing::info!("the dashboard is at http://{}/", listener.local_addr().unwrap_or(address));

    let service = TowerToHyperService::new(super::router(snapshots, history));
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        let Ok(place) = places.clone().try_acquire_owned() else { continue };
        _ = stream.set_nodelay(true);
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new())
            .header_read_timeout(HEAD_TIMEOUT)
            .max_buf_size(MAX_HEAD_BYTES);
        let mut connection = Box::pin(http.serve_connection(TokioIo::new(stream), service.clone()));
        tokio::spawn(async move {
            if timeout(CONNECTION_LIFE, connection.as_mut()).await.is_err() {
                connection.as_mut().graceful_shutdown();
                _ = timeout(CONNECTION_LIFE, connection).await;
            }
            drop(place);
        });
    }
}

fn adopt(listener: std::net::TcpListener) -> io::Result<TcpListener> {
    listener.set_nonblocking(true)?;
    TcpListener::from_std(listener)
}
