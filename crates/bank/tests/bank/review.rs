//! What a push may and may not change.

use packgate_bank::{Chemistry, Objection, Review, Topology};
use packgate_wire::pack::{Parameter, Parameters};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::site::{Pack, Site};

/// Of a pack of four cells at 3.3 V and 25 °C.
fn objections(old: &Parameters, changes: &[(Parameter, i32)]) -> Vec<Objection> {
    let mut site = Site::new(Topology::Parallel, vec![Pack::new(100, 100)]);
    site.second();
    let (new, readings) = (old.with(changes), site.bank().packs()[0].readings());
    Review { old, new: &new, chemistry: &Chemistry::LFP, board_ranges: &[], readings }
        .objections()
        .collect()
}

/// Any values at all, in no order: the oddest block that a pack could hold.
fn any_block() -> impl Strategy<Value = Parameters> {
    prop::collection::vec(-5000..5000, Parameter::ALL.len()).prop_map(|values| {
        let block: Parameters = Parameter::ALL.iter().copied().zip(values).collect();
        block.with(&[(Parameter::CellCount, 4)])
    })
}

fn factory() -> Parameters {
    use Parameter::*;
    let cell = [
        (CellHighVoltage, 3500),
        (CellOverVoltageRecovery, 3400),
        (CellOverVoltage, 3650),
        (CellUnderVoltage, 2800),
        (CellLowVoltage, 2900),
    ];
    cell.into_iter().chain([(CellCount, 4)]).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(47), failure_persistence: None, ..Default::default() })]

    #[test]
    fn no_oddity_forbids_an_unrelated_change(old in any_block(), minutes in 1..250) {
        prop_assert_eq!(objections(&old, &[(Parameter::WorkRecordInterval, minutes)]), []);
    }

    #[test]
    fn a_cells_protections_stay_in_order_and_within_the_chemistry(over in 3000..4600, under in 1400..3400) {
        let allowed = objections(&factory(), &[(Parameter::CellOverVoltage, over), (Parameter::CellUnderVoltage, under)]).is_empty();
        prop_assert_eq!(allowed, (3500..=3650).contains(&over) && (2500..=2900).contains(&under));
    }

    #[test]
    fn a_harmful_value_may_be_made_less_so_but_not_more(over in 3500..=4500) {
        let old = factory().with(&[(Parameter::CellOverVoltage, 3900)]);
        prop_assert_eq!(objections(&old, &[(Parameter::CellOverVoltage, over)]).is_empty(), over <= 3900);
    }

    #[test]
    fn a_threshold_that_the_present_reading_is_past_would_trip(over in 3000..3650) {
        let would_trip = objections(&factory(), &[(Parameter::CellOverVoltage, over)]).iter().any(|objection| matches!(objection, Objection::WouldTrip(_, 3300)));
        prop_assert_eq!(would_trip, over <= 3300);
    }

    #[test]
    fn a_value_far_out_of_range_is_always_named(old in any_block(), parameter in prop::sample::select(Parameter::ALL), low in any::<bool>()) {
        let found = objections(&old, &[(parameter, if low { -i32::MAX } else { i32::MAX })]);
        prop_assert!(found.iter().any(|objection| objection.to_string().contains(parameter.name())));
    }
}
