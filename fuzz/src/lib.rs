//! Gives arbitrary bytes to every decoder, and checks that what is kept of them is bounded.
//!
//! The fuzz targets call these, and so does a seeded test in `crates/sim`.

mod links;
mod packs;

pub use links::{inverters, lines};
pub use packs::pack;

/// The pieces of `data`, each as long as the byte before it says.
fn pieces(mut data: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let length = usize::from(*data.split_off_first()?);
        data.split_off(..length.min(data.len()))
    })
}
