//! A site on a bench: the built binary in a temporary folder, with simulated packs and an inverter behind
//! pseudo-terminals.
//!
//! Nothing here sleeps for a fixed time. Every wait is for a condition, and fails at a generous deadline.

mod askers;
mod bench;
mod command;
mod daemon;
mod ethernet;
mod inverter;
mod port;
mod rack;
mod receiver;
mod responder;

use std::fmt::Debug;
use std::time::{Duration, Instant};

pub use askers::{AskingInverter, Mastered};
pub use bench::Bench;
pub use command::{Ended, Process, packgate, run};
pub use daemon::{Answer, Daemon, get, send, send_trusting};
pub use ethernet::Ethernet;
pub use inverter::Inverter;
pub use port::{Device, Port};
pub use rack::Rack;
pub use receiver::Receiver;
pub use responder::Responder;
use serde_json::Value;

const DEADLINE: Duration = Duration::from_secs(60);
const LOOK_EVERY: Duration = Duration::from_millis(40);

/// The first result of `look` that `is_wanted`.
#[track_caller]
pub fn wait_for<T: Debug>(mut look: impl FnMut() -> T, is_wanted: impl Fn(&T) -> bool) -> T {
    let start = Instant::now();
    loop {
        let seen = look();
        if is_wanted(&seen) {
            return seen;
        }
        assert!(start.elapsed() < DEADLINE, "waited in vain; last seen: {seen:?}");
        std::thread::sleep(LOOK_EVERY);
    }
}

/// What is not a number is NaN, which fails every comparison.
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

pub fn near(value: &Value, wanted: f64, tolerance: f64) -> bool {
    (number(value) - wanted).abs() <= tolerance
}

/// What is not an array is empty.
pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// Whether `shown` has all that `expected` has. 26 and 26.0 are the same.
pub fn agrees(shown: &Value, expected: &Value) -> bool {
    match expected {
        Value::Object(fields) => fields.iter().all(|(name, value)| agrees(&shown[name], value)),
        Value::Array(values) => {
            items(shown).len() == values.len()
                && items(shown).iter().zip(values).all(|(shown, value)| agrees(shown, value))
        }
        Value::Number(value) => near(shown, value.as_f64().unwrap(), 1e-9),
        _ => shown == expected,
    }
}
