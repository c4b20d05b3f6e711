//! A device behind a pseudo-terminal with a fixed name, which can be unplugged like an adapter.

use std::fs::{self, File};
use std::os::fd::AsFd;
use std::os::unix::fs::{OpenOptionsExt, symlink};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;
use std::time::{Duration, Instant};

use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::pty::{PtyMaster, grantpt, posix_openpt, ptsname_r, unlockpt};
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};

const LONGEST_WAIT: Duration = Duration::from_millis(20);

/// Times count from when the port was made.
pub trait Device: Send + 'static {
    /// Takes what the daemon has written, and gives what it may now read.
    fn exchange(&mut self, received: &[u8], now: Duration) -> Vec<u8>;

    /// When it next has something to say unasked.
    fn next_due(&self) -> Option<Duration> {
        None
    }
}

struct Pty {
    master: PtyMaster,
    /// Held open, or the master would hang up whenever the daemon does not have the port.
    _slave: File,
}

type Socket = Mutex<Option<Arc<Pty>>>;

pub struct Port<D> {
    link: PathBuf,
    socket: Arc<Socket>,
    pub(super) device: Arc<Mutex<D>>,
}

impl<D: Device> Port<D> {
    pub fn new(link: PathBuf, device: D) -> Self {
        let port = Self { link, socket: Arc::default(), device: Arc::new(Mutex::new(device)) };
        port.plug();
        let (socket, device) = (Arc::downgrade(&port.socket), port.device.clone());
        thread::spawn(move || serve(&socket, &device));
        port
    }

    /// The device stands still for as long as this is held.
    pub fn lock(&self) -> MutexGuard<'_, D> {
        lock(&self.device)
    }

    pub fn plug(&self) {
        // Were it inherited by another test's daemon, unplugging would not close it.
        let flags = OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_NONBLOCK | OFlag::O_CLOEXEC;
        let master = posix_openpt(flags).unwrap();
        grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
        let name = ptsname_r(&master).unwrap();
        let slave =
            File::options().read(true).write(true).custom_flags(flags.bits()).open(&name).unwrap();
        let mut settings = tcgetattr(&slave).unwrap();
        cfmakeraw(&mut settings);
        tcsetattr(&slave, SetArg::TCSANOW, &settings).unwrap();
        *lock(&self.socket) = Some(Arc::new(Pty { master, _slave: slave }));
        symlink(name, &self.link).unwrap();
    }

    pub fn unplug(&self) {
        // The name goes first, since the next test to ask gets this terminal's number.
        fs::remove_file(&self.link).unwrap();
        *lock(&self.socket) = None;
    }

    /// Puts `bytes` on the line at once, whatever else is on it.
    pub fn inject(&self, bytes: &[u8]) {
        let pty = lock(&self.socket).clone().expect("the port is plugged in");
        assert_eq!(nix::unistd::write(&pty.master, bytes), Ok(bytes.len()));
    }
}

impl<D> Drop for Port<D> {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.link);
    }
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Until the port is dropped.
fn serve(socket: &Weak<Socket>, device: &Mutex<impl Device>) {
    let (start, mut buffer) = (Instant::now(), [0; 4096]);
    while let Some(pty) = socket.upgrade().map(|socket| lock(&socket).clone()) {
        let master = pty.as_ref().map(|pty| pty.master.as_fd());
        let count = master.and_then(|fd| nix::unistd::read(fd, &mut buffer).ok()).unwrap_or(0);
        let (said, due) = {
            let mut device = lock(device);
            (device.exchange(&buffer[..count], start.elapsed()), device.next_due())
        };
        // What nobody reads is lost, as on a wire.
        _ = master.filter(|_| !said.is_empty()).map(|fd| nix::unistd::write(fd, &said));
        let wait = due.map_or(LONGEST_WAIT, |due| due.saturating_sub(start.elapsed()));
        let mut watched = Vec::from_iter(master.map(|fd| PollFd::new(fd, PollFlags::POLLIN)));
        _ = ppoll(&mut watched, Some(wait.min(LONGEST_WAIT).into()), None);
    }
}
