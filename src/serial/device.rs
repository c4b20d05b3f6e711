//! Opening a serial device, and saying what to try when that fails.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;
use tokio_serial::{SerialPortBuilderExt, SerialStream};

/// Keeps other packgates off a port for as long as it lives.
pub struct Claim {
    _locked: File,
}

pub fn open(path: &Path, baud: u32) -> Result<(SerialStream, Claim), String> {
    let failed = |error: io::Error| format!("cannot open {}: {}", path.display(), advice(&error));
    let claim = claim(path).map_err(failed)?;
    let port = tokio_serial::new(path.to_string_lossy(), baud).exclusive(false).open_native_async();
    Ok((port.map_err(|error| failed(error.into()))?, claim))
}

/// The terminal's own exclusive mode is no use: on a pseudo-terminal it outlives a killed process.
fn claim(path: &Path) -> io::Result<Claim> {
    let file = File::options()
        .read(true)
        .write(true)
        .custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY)
        .open(path)?;
    if !io::IsTerminal::is_terminal(&file) {
        return Err(io::Error::other("it is not a serial port"));
    }
    let whole = libc::flock {
        l_type: libc::F_WRLCK as _,
        l_whence: libc::SEEK_SET as _,
        l_start: 0,
        l_len: 0,
        l_pid: 0,
    };
    fcntl(&file, FcntlArg::F_OFD_SETLK(&whole)).map_err(|_| ErrorKind::ResourceBusy)?;
    Ok(Claim { _locked: file })
}

fn advice(error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound => {
            "there is no such port. Check that the adapter is plugged in; name it by /dev/serial/by-id/, which survives replugging".into()
        }
        ErrorKind::PermissionDenied => "permission denied. Add the user to the port's group, usually dialout".into(),
        ErrorKind::ResourceBusy => "it is in use. Stop the other program, perhaps another packgate".into(),
        _ => error.to_string(),
    }
}
