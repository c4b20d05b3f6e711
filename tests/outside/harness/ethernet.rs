//! A device behind an RS485-to-Ethernet adapter, on loopback.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use super::Device;
use super::port::lock;

const LOOK_EVERY: Duration = Duration::from_millis(2);

pub struct Adapter<D> {
    pub device: D,
    pub connections: usize,
    client: Option<TcpStream>,
    /// Open, and acknowledged by the kernel, but never read again.
    hung: Vec<TcpStream>,
}

impl<D> Adapter<D> {
    pub fn hang_up(&mut self) {
        self.client = None;
    }

    /// Leaves the connection half open.
    pub fn hang(&mut self) {
        self.hung.extend(self.client.take());
    }
}

pub struct Ethernet<D> {
    pub url: String,
    adapter: Arc<Mutex<Adapter<D>>>,
}

impl<D: Device> Ethernet<D> {
    pub fn new(device: D) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let url = format!("tcp://{}", listener.local_addr().unwrap());
        let adapter = Adapter { device, connections: 0, client: None, hung: Vec::new() };
        let adapter = Arc::new(Mutex::new(adapter));
        let (served, start) = (Arc::downgrade(&adapter), Instant::now());
        thread::spawn(move || {
            while let Some(adapter) = served.upgrade() {
                serve(&listener, &mut lock(&adapter), start.elapsed());
                thread::sleep(LOOK_EVERY);
            }
        });
        Self { url, adapter }
    }

    pub fn lock(&self) -> MutexGuard<'_, Adapter<D>> {
        lock(&self.adapter)
    }
}

fn serve(listener: &TcpListener, adapter: &mut Adapter<impl Device>, now: Duration) {
    if let Ok((client, _)) = listener.accept() {
        client.set_nonblocking(true).and_then(|()| client.set_nodelay(true)).unwrap();
        (adapter.client, adapter.connections) = (Some(client), adapter.connections + 1);
    }
    let mut buffer = [0; 4096];
    let count = match adapter.client.as_mut().map(|client| client.read(&mut buffer)) {
        Some(Ok(count @ 1..)) => count,
        Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => 0,
        _ => {
            adapter.hang_up();
            0
        }
    };
    let said = adapter.device.exchange(&buffer[..count], now);
    _ = adapter.client.as_mut().map(|client| client.write_all(&said));
}
