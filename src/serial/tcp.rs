//! Connecting to an RS485-to-Ethernet adapter that passes bytes on unchanged.

use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::Error;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// The kernel ends a connection whose data or probes go unacknowledged this long, so that an adapter
/// which has lost power is noticed, and old limits are not delivered when it is back.
const UNACKNOWLEDGED: Duration = Duration::from_secs(3);
const PROBE_EVERY: Duration = Duration::from_secs(1);

pub async fn connect(target: &str) -> Result<TcpStream, Error> {
    let connecting = async {
        let stream = timeout(CONNECT_TIMEOUT, TcpStream::connect(target)).await??;
        let socket = SockRef::from(&stream);
        socket.set_tcp_nodelay(true)?;
        socket.set_tcp_user_timeout(Some(UNACKNOWLEDGED))?;
        socket.set_tcp_keepalive(
            &TcpKeepalive::new().with_time(PROBE_EVERY).with_interval(PROBE_EVERY),
        )?;
        Ok(stream)
    };
    connecting.await.map_err(|error| Error::Connect(target.into(), error))
}
