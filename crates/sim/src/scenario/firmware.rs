//! Packs that have been flashed with packgate's firmware.

use super::Scenario;
use crate::Pack;

pub const SCENARIOS: &[Scenario] = &[Scenario {
    name: "own-firmware",
    story: "The packs run packgate's firmware, without the makers' quirks, and take the QEMU board's images.",
    script: &[(0, |stage| {
        stage.every_pack(Pack::reflash);
        stage.power(0.0, 0.1);
    })],
    ..Scenario::PLAIN
}];
