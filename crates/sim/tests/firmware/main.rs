//! The firmware's whole main loop and its boot loader, on simulated flash and wires.

mod bank;
mod device;
mod history;
mod replies;
mod storage;
mod upgrade;
