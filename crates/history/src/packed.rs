//! The packs' readings of one sample as bytes, in postcard's encoding. Most cells take one byte.

use serde::{Deserialize, Serialize};

use crate::reading::{CELLS, PACK, TEMPERATURES};
use crate::{Quantity, Reading};

/// Another layout is another variant.
#[derive(Serialize, Deserialize)]
enum Packed<'a> {
    First(#[serde(borrow)] Vec<Pack<'a>>),
}

/// In a list, 0 is not known. Any other number is twice the steps from the last value that was, and one.
#[derive(Serialize, Deserialize)]
struct Pack<'a> {
    id: &'a str,
    values: Vec<i64>,
    cells: Option<Vec<i64>>,
    temperatures: Option<Vec<i64>>,
    alarms: Vec<String>,
}

fn pack<'a>(values: &[Option<f64>], quantities: impl Iterator<Item = &'a Quantity>) -> Vec<i64> {
    let mut last = 0;
    let packed = values.iter().zip(quantities).map(|(value, quantity)| {
        let Some(steps) = value.map(|value| quantity.steps(value)) else { return 0 };
        2 * (steps - std::mem::replace(&mut last, steps)) + 1
    });
    packed.collect()
}

fn unpack<'a>(
    packed: Vec<i64>,
    quantities: impl Iterator<Item = &'a Quantity>,
) -> Vec<Option<f64>> {
    let mut last = 0_i64;
    let values = packed.into_iter().zip(quantities).map(|(packed, quantity)| {
        last = last.saturating_add(packed.div_euclid(2));
        (packed != 0).then(|| last as f64 / quantity.scale)
    });
    values.collect()
}

pub fn encode(packs: &[(String, Reading)]) -> sqlx::Result<Vec<u8>> {
    let list = |values: &Option<Vec<_>>, quantity| {
        Some(pack(values.as_ref()?, std::iter::repeat(quantity)))
    };
    let packs = packs.iter().map(|(id, reading)| Pack {
        id,
        values: pack(&reading.values, PACK.iter()),
        cells: list(&reading.cells, &CELLS),
        temperatures: list(&reading.temperatures, &TEMPERATURES),
        alarms: reading.alarms.clone(),
    });
    postcard::to_allocvec(&Packed::First(packs.collect()))
        .map_err(|error| sqlx::Error::Encode(error.to_string().into()))
}

/// Of the packs that are `wanted`, by their ids. Damaged bytes give none.
pub fn decode(bytes: &[u8], wanted: impl Fn(&str) -> bool) -> Vec<(String, Reading)> {
    let Ok(Packed::First(packs)) = postcard::from_bytes(bytes) else { return Vec::new() };
    let list = |packed: Option<_>, quantity| Some(unpack(packed?, std::iter::repeat(quantity)));
    let packs = packs.into_iter().filter(|pack| wanted(pack.id)).map(|pack| {
        let reading = Reading {
            values: unpack(pack.values, PACK.iter()),
            cells: list(pack.cells, &CELLS),
            temperatures: list(pack.temperatures, &TEMPERATURES),
            alarms: pack.alarms,
            reasons: None,
        };
        (pack.id.to_owned(), reading)
    });
    packs.collect()
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::option;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn readings_come_back_exactly(
            id: String,
            values in vec(option::of((-1000..1000).prop_map(f64::from)), 10),
            cells in option::of(vec(option::of(any::<i32>().prop_map(|it| f64::from(it) / 1000.0)), 0..24)),
        ) {
            let packs = [(id, Reading { values, cells, ..Reading::default() })];
            prop_assert_eq!(decode(&encode(&packs).unwrap(), |_| true), packs);
        }
    }
}
