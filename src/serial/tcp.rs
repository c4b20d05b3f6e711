//! Connecting to an RS485-to-Ethernet adapter that passes bytes on unchanged.

use std::io::{self, ErrorKind};
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::net::TcpStream;
use tokio::time::timeout;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// The kernel ends a connection whose data or probes go unacknowledged this long, so that an adapter
/// which has lost power is noticed, and old limits are not delivered when it is back.
const UNACKNOWLEDGED: Duration = Duration::from_secs(3);
const PROBE_EVERY: Duration = Duration::from_secs(1);

pub async fn connect(target: &str) -> Result<TcpStream, String> {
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
    connecting
        .await
        .map_err(|error| format!("cannot connect to tcp://{target}: {}", advice(&error)))
}

fn advice(error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::ConnectionRefused => {
            "it refuses. Check the port's number, that the adapter is set to be a TCP server, and that no other program is connected".into()
        }
        ErrorKind::TimedOut | ErrorKind::HostUnreachable | ErrorKind::NetworkUnreachable => {
            "nothing answers. Check the adapter's power, its network cable and its address".into()
        }
        _ => format!("{error}. Check the adapter's name or address"),
    }
}
