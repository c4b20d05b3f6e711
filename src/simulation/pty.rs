//! A pseudo-terminal behind a fixed name, which can be unplugged like an adapter.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};

use anyhow::Context;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};

pub struct Pty {
    link: PathBuf,
    /// The far end is held open too, or this one would hang up whenever no program has it.
    ends: Option<(File, OwnedFd)>,
}

impl Pty {
    /// `link` becomes a symbolic link to it. One that a killed simulator left behind is replaced.
    pub fn create(link: &Path) -> anyhow::Result<Self> {
        if fs::read_link(link).is_ok_and(|target| target.starts_with("/dev/pts")) {
            fs::remove_file(link)?;
        }
        let mut pty = Self { link: link.to_owned(), ends: None };
        pty.set_plugged(true)
            .with_context(|| format!("cannot make a pseudo-terminal at {}", link.display()))?;
        Ok(pty)
    }

    pub fn set_plugged(&mut self, plugged: bool) -> io::Result<()> {
        if plugged && self.ends.is_none() {
            let pair = nix::pty::openpty(None, None)?;
            let mut settings = tcgetattr(&pair.slave)?;
            cfmakeraw(&mut settings);
            tcsetattr(&pair.slave, SetArg::TCSANOW, &settings)?;
            fcntl(&pair.master, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
            std::os::unix::fs::symlink(nix::unistd::ttyname(&pair.slave)?, &self.link)?;
            self.ends = Some((pair.master.into(), pair.slave));
        } else if !plugged && self.ends.take().is_some() {
            fs::remove_file(&self.link)?;
        }
        Ok(())
    }

    pub fn fd(&self) -> Option<BorrowedFd<'_>> {
        self.ends.as_ref().map(|ends| ends.0.as_fd())
    }

    /// What the other side has written.
    pub fn read<'a>(&self, buffer: &'a mut [u8]) -> &'a [u8] {
        let count = self.ends.as_ref().and_then(|(master, _)| (&*master).read(buffer).ok());
        &buffer[..count.unwrap_or(0)]
    }

    /// What nobody reads is lost, as on a wire.
    pub fn write(&self, bytes: &[u8]) {
        if let Some((master, _)) = self.ends.as_ref().filter(|_| !bytes.is_empty()) {
            _ = (&*master).write_all(bytes);
        }
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        _ = self.set_plugged(false);
    }
}
