//! Opening a serial device.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;
use tokio_serial::{SerialPortBuilderExt, SerialStream};

use super::Error;

/// Keeps other packgates off a port for as long as it lives.
pub struct Claim {
    _locked: File,
}

pub fn open(path: &Path, baud: u32) -> Result<(SerialStream, Claim), Error> {
    let failed = |error| Error::Open(path.into(), error);
    let claim = claim(path)?;
    let port = tokio_serial::new(path.to_string_lossy(), baud).exclusive(false).open_native_async();
    Ok((port.map_err(|error| failed(error.into()))?, claim))
}

/// The terminal's own exclusive mode is no use: on a pseudo-terminal it outlives a killed process.
fn claim(path: &Path) -> Result<Claim, Error> {
    let failed = |error| Error::Open(path.into(), error);
    let file = File::options()
        .read(true)
        .write(true)
        .custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY)
        .open(path)
        .map_err(failed)?;
    if !io::IsTerminal::is_terminal(&file) {
        return Err(Error::NotSerial(path.into()));
    }
    let whole = libc::flock {
        l_type: libc::F_WRLCK as _,
        l_whence: libc::SEEK_SET as _,
        l_start: 0,
        l_len: 0,
        l_pid: 0,
    };
    fcntl(&file, FcntlArg::F_OFD_SETLK(&whole))
        .map_err(|_| failed(ErrorKind::ResourceBusy.into()))?;
    Ok(Claim { _locked: file })
}
