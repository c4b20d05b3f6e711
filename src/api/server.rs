//! Accepts connections, within limits that keep slow or greedy clients from using the board up.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::{Service as _, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

use super::guard::{Guard, Peer};
use crate::access::{Keyring, tls};
use crate::config::Http;
use crate::control::{Inbox, Input, Service, Snapshots};
use crate::history::{History, StateDatabase};
use crate::operations::Operations;

const MAX_CONNECTIONS: usize = 256;
const MAX_HEAD_BYTES: usize = 16 * 1024;
/// For a request's head, and so also for a connection that is idle.
const HEAD_TIMEOUT: Duration = Duration::from_secs(10);
/// After this a connection ends with its present answer, and is cut if that takes as long again.
const CONNECTION_LIFE: Duration = Duration::from_secs(120);
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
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

/// Serves for ever. A port or a certificate that cannot be had is tried again: it is no reason to black
/// out a house.
pub async fn serve(
    mut given: Option<std::net::TcpListener>,
    snapshots: Snapshots,
    history: Arc<History>,
    state: Arc<StateDatabase>,
    operations: Arc<Operations>,
    inbox: Inbox,
) {
    let http = snapshots.borrow().config.http.clone();
    let keyring = Arc::new(Keyring::new(state));
    tokio::spawn(keyring.clone().follow());
    let (listener, tls) = loop {
        let opened = open(&http, &mut given);
        let trouble = opened.as_ref().err().map(|trouble| {
            format!("{trouble}. Control goes on, without the dashboard and the API")
        });
        inbox.send(Input::Service { service: Service::Http, trouble });
        match opened {
            Ok(opened) => break opened,
            Err(_) => sleep(RETRY_EVERY).await,
        }
    };
    let address = listener.local_addr().unwrap_or(http.listen);
    tracing::info!("the dashboard is at {}://{address}/", http.scheme());
    if tls.is_none() && !http.is_on_loopback() {
        tracing::warn!(
            "tokens cross the network unencrypted: set tls_certificate and tls_key in [http]"
        );
    }

    let router = super::router(snapshots, history, operations, Arc::new(Guard::new(http, keyring)));
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    loop {
        let Ok((stream, peer)) = listener.accept().await else {
            // Out of file descriptors, most likely.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        let Ok(place) = places.clone().try_acquire_owned() else { continue };
        _ = stream.set_nodelay(true);
        let (router, tls, peer) = (router.clone(), tls.clone(), Peer(peer.ip().to_canonical()));
        tokio::spawn(async move {
            match tls {
                None => converse(stream, peer, router).await,
                Some(tls) => {
                    if let Ok(Ok(stream)) = timeout(HANDSHAKE_TIMEOUT, tls.accept(stream)).await {
                        converse(stream, peer, router).await;
                    }
                }
            }
            drop(place);
        });
    }
}

fn open(
    http: &Http,
    given: &mut Option<std::net::TcpListener>,
) -> Result<(TcpListener, Option<TlsAcceptor>), String> {
    let tls = http.tls.as_ref().map(tls::server).transpose()?;
    let bound = given.take().map_or_else(|| bind(http.listen), Ok)?;
    Ok((adopt(bound).map_err(|error| error.to_string())?, tls.map(TlsAcceptor::from)))
}

async fn converse(stream: impl AsyncRead + AsyncWrite + Unpin, peer: Peer, router: Router) {
    let routes = TowerToHyperService::new(router);
    let service = service_fn(move |mut request: hyper::Request<hyper::body::Incoming>| {
        request.extensions_mut().insert(peer);
        routes.call(request)
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(HEAD_TIMEOUT).max_buf_size(MAX_HEAD_BYTES);
    let mut connection = Box::pin(http.serve_connection(TokioIo::new(stream), service));
    if timeout(CONNECTION_LIFE, connection.as_mut()).await.is_err() {
        connection.as_mut().graceful_shutdown();
        _ = timeout(CONNECTION_LIFE, connection).await;
    }
}

fn adopt(listener: std::net::TcpListener) -> io::Result<TcpListener> {
    listener.set_nonblocking(true)?;
    TcpListener::from_std(listener)
}
