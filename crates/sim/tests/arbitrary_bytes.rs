//! The fuzz targets, on seeded input.

#[path = "../../../fuzz/src/lib.rs"]
mod fuzz;

use packgate_bus::PROTOCOLS;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Counts are small and frames start alike, so such bytes get further than any.
fn bytes() -> impl Strategy<Value = Vec<u8>> {
    let starts = prop::sample::select(&b"~\r\xDD\xA5\x4E\x57\x79\x83\x84\xFF"[..]);
    vec(prop_oneof![3 => any::<u8>(), 3 => 0..9u8, 1 => starts], 0..900)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Default::default() })]

    #[test]
    fn no_packs_reply_panics_or_piles_up(data in bytes()) {
        PROTOCOLS.iter().for_each(|protocol| fuzz::pack(protocol.name(), &data));
    }

    #[test]
    fn nothing_from_an_inverter_panics_or_piles_up(data in bytes()) {
        fuzz::inverters(&data);
    }

    #[test]
    fn nothing_on_a_line_panics_or_piles_up(data in bytes()) {
        fuzz::lines(&data);
    }
}
