//! How long a list of cells is, where its count may be missing or untrue.

use packgate_wire::units::Millivolts;

/// Less than half a cell of the longest list.
const TOLERANCE_PERCENT: i32 = 2;

pub fn add_up(cells: &[Millivolts], pack: Millivolts) -> bool {
    let sum: Millivolts = cells.iter().copied().sum();
    sum > Millivolts::ZERO && (sum - pack).abs() <= sum.percent(TOLERANCE_PERCENT)
}

/// What fills the places that no cell has.
pub fn is_padding(cell: &Millivolts) -> bool {
    matches!(cell.0, 0 | 0xFFFF)
}

/// The cells among `places`: as many as are `stated`, unless it takes more to add up to the `pack`. A cell
/// that is both stated and listed is never dropped. `None` if the list has been cut short.
pub fn among(
    places: &[Millivolts],
    stated: Option<usize>,
    pack: Option<Millivolts>,
) -> Option<&[Millivolts]> {
    let stated = stated.filter(|&count| count > 0);
    let as_stated = stated.and_then(|count| places.get(..count));
    let mut lists = (as_stated.map_or(1, <[_]>::len)..=places.len()).map(|count| &places[..count]);
    let by_sum = pack.and_then(|pack| lists.find(|cells| add_up(cells, pack)));
    let unpadded = || Some(&places[..=places.iter().rposition(|cell| !is_padding(cell))?]);
    // A list that ends in padding is whole, and one with nothing to check it by is taken to be.
    let is_whole = places.last().is_some_and(is_padding) || stated.is_none() && pack.is_none();
    by_sum.or(as_stated).or_else(|| unpadded().filter(|_| is_whole))
}
