//! A process's memory, as the kernel counts it.

use crate::harness::Process;

/// `figure` is one such as `VmRSS`.
pub fn megabytes(process: &Process, figure: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    let line = status.lines().find(|line| line.starts_with(figure)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() * 1024.0 / 1e6
}
