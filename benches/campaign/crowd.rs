//! Five hundred HTTP clients that are slow, greedy or oversized, beside an operator who must still be served.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use socket2::{Domain, Socket, Type};

use crate::Scale;
use crate::arena::Arena;
use crate::harness::send;

const TIMEOUT: Duration = Duration::from_secs(5);
const BETWEEN_CONNECTIONS: Duration = Duration::from_millis(500);

/// What a client does with one connection, until the time given at the latest.
type Manner = fn(&mut TcpStream, Instant) -> io::Result<()>;

const CROWD: [(usize, Manner); 6] = [
    (200, |stream, end| trickle(stream, "GET / HTTP/1.1\r\nHost: localhost\r\nX: ", end)),
    (100, |stream, end| {
        trickle(stream, &head("GET /api/v1/bank", "Content-Length: 60000\r\n"), end)
    }),
    // These never read their answers.
    (70, |stream, end| trickle(stream, &head("GET /api/v1/stream", ""), end)),
    (70, |stream, end| {
        trickle(stream, &head("GET /api/v1/history?format=xlsx", "").repeat(20), end)
    }),
    (50, |stream, _| {
        let routes = ["/metrics", "/api/v1/status", "/api/v1/history", "/api/v1/openapi.json", "/"];
        let requests = String::from_iter(routes.map(|route| head(&format!("GET {route}"), "")));
        stream.write_all((requests + &head("GET /", "Connection: close\r\n")).as_bytes())?;
        io::copy(stream, &mut io::sink()).map(drop)
    }),
    (10, |stream, _| {
        stream.write_all(
            head("POST /api/v1/parameters", "Content-Length: 1000000000\r\n").as_bytes(),
        )?;
        io::copy(&mut io::repeat(b'[').take(20 << 20), stream).map(drop)
    }),
];

fn head(request: &str, headers: &str) -> String {
    format!("{request} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n")
}

fn trickle(stream: &mut TcpStream, start: &str, end: Instant) -> io::Result<()> {
    stream.write_all(start.as_bytes())?;
    while Instant::now() < end {
        sleep(Duration::from_secs(1));
        stream.write_all(b"a")?;
    }
    Ok(())
}

/// From another address of loopback than the operator's, as from another machine.
fn connect(daemon: SocketAddr) -> io::Result<TcpStream> {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
    socket.bind(&SocketAddr::from(([127, 0, 0, 2], 0)).into())?;
    socket.connect_timeout(&daemon.into(), TIMEOUT)?;
    socket.set_read_timeout(Some(TIMEOUT)).and(socket.set_write_timeout(Some(TIMEOUT)))?;
    Ok(socket.into())
}

pub fn clients(arena: &mut Arena, scale: Scale) -> String {
    arena.open();
    refuses_what_is_oversized(arena);
    let daemon = arena.daemon().url().trim_start_matches("http://").parse().unwrap();
    let (end, connections, mut waits) =
        (Instant::now() + scale.lasts, AtomicUsize::new(0), Vec::new());
    thread::scope(|scope| {
        for manner in CROWD.into_iter().flat_map(|(count, manner)| vec![manner; count]) {
            let connections = &connections;
            scope.spawn(move || {
                while Instant::now() < end {
                    if let Ok(mut stream) = connect(daemon) {
                        connections.fetch_add(1, Ordering::Relaxed);
                        _ = manner(&mut stream, end);
                    }
                    sleep(BETWEEN_CONNECTIONS);
                }
            });
        }
        while Instant::now() < end {
            let asked = Instant::now();
            assert_eq!(arena.operator().get("bank").status, 200);
            waits.push(asked.elapsed());
            arena.pass(Duration::from_millis(200));
        }
    });
    waits.sort();
    format!(
        "500 clients made {} connections; the operator's {} requests were all answered, in {:.2?} (median) and {:.2?} (worst); \
         peak memory {:.0} MB",
        connections.into_inner(),
        waits.len(),
        waits[waits.len() / 2],
        waits[waits.len() - 1],
        crate::memory::megabytes(&arena.daemon().process, "VmHWM"),
    )
}

fn refuses_what_is_oversized(arena: &Arena) {
    let (url, bearer) = (arena.daemon().url(), format!("Bearer {}", arena.operator().token));
    let headers = [("authorization", &*bearer), ("content-type", "application/json")];
    let post =
        |body: &str| send("POST", &format!("{url}/api/v1/parameters"), &headers, body).status;
    assert_eq!(post(&" ".repeat(8 << 20)), 413);
    assert_eq!(post(&format!(r#"{{"values": {}"#, "[".repeat(60_000))) / 100, 4);
    assert_eq!(arena.daemon().get(&"/a".repeat(2000)).status, 414);
}
