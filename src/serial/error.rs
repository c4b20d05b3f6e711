//! Why a serial line cannot be used, and what to try.

use std::io::{self, ErrorKind};
use std::path::PathBuf;

use packgate_message::{Message, message};

use super::Address;

#[derive(Debug, thiserror::Error)]
#[error("{}", self.message())]
pub enum Error {
    Open(PathBuf, io::Error),
    NotSerial(PathBuf),
    /// To this `host:port`.
    Connect(String, io::Error),
    SetBaud(Address, u32, io::Error),
    Gone(Address, io::Error),
    EventLoop(anyhow::Error),
}

impl Error {
    pub fn message(&self) -> Message {
        match self {
            Self::Open(port, error) => {
                message!("port.cannot_open", port, cause = not_opened(error))
            }
            Self::NotSerial(port) => {
                message!("port.cannot_open", port, cause = message!("port.not_serial"))
            }
            Self::Connect(target, error) => {
                let address = format!("tcp://{target}");
                message!("port.cannot_connect", address, cause = not_connected(error))
            }
            Self::SetBaud(port, baud, error) => {
                message!("port.cannot_set_baud", port = port.to_string(), baud, error)
            }
            Self::Gone(Address::Device(port), error) => message!("port.device_gone", port, error),
            Self::Gone(port, error) => {
                message!("port.connection_gone", port = port.to_string(), error)
            }
            Self::EventLoop(error) => Message::text(format!("{error:#}")),
        }
    }
}

fn not_opened(error: &io::Error) -> Message {
    match error.kind() {
        ErrorKind::NotFound => message!("port.missing"),
        ErrorKind::PermissionDenied => message!("port.forbidden"),
        ErrorKind::ResourceBusy => message!("port.in_use"),
        _ => Message::text(error),
    }
}

fn not_connected(error: &io::Error) -> Message {
    match error.kind() {
        ErrorKind::ConnectionRefused => message!("port.refuses"),
        ErrorKind::TimedOut | ErrorKind::HostUnreachable | ErrorKind::NetworkUnreachable => {
            message!("port.unreachable")
        }
        _ => message!("port.unknown_host", error),
    }
}
