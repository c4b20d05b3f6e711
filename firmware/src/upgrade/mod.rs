//! Replacing the firmware, so that a power cut at any moment leaves a pack that starts.
//!
//! The running firmware stages an image, and asks for it in the journal. At the next start the boot loader
//! swaps the two, and gives the new one one try. Unless that confirms itself, the start after brings the old
//! one back.

mod boot;
mod journal;
mod receiver;

pub use boot::boot;
use embedded_storage::nor_flash::NorFlash;
use packgate_wire::upgrade::{CHECKSUM, Header, Part};
pub(crate) use receiver::Receiver;

use crate::flash::{FlashExt, FlashFailed, Layout};

/// The header of the image at `at`, unchecked.
pub fn header_at(flash: &mut impl NorFlash, at: u32) -> Option<Header> {
    let mut bytes = [0; Header::SIZE];
    flash.get(at, &mut bytes).ok()?;
    Header::parse(&bytes)
}

/// Whether a whole core lies at `at`.
fn is_sound(flash: &mut impl NorFlash, layout: &Layout, at: u32) -> Result<bool, FlashFailed> {
    match header_at(flash, at).filter(|header| fits(header, layout)) {
        Some(header) => holds(flash, at, Header::CHECKED_FROM as u32, header.core),
        None => Ok(false),
    }
}

/// Whether `part` lies at `at`. Its checksum starts at `from`.
fn holds(flash: &mut impl NorFlash, at: u32, from: u32, part: Part) -> Result<bool, FlashFailed> {
    let mut digest = CHECKSUM.digest();
    for offset in from..part.length {
        let mut byte = [0];
        flash.get(at + offset, &mut byte)?;
        digest.update(&byte);
    }
    Ok(digest.finalize() == part.checksum)
}

fn fits(header: &Header, layout: &Layout) -> bool {
    (Header::PROGRAM_AT as u32 + 8..=layout.image_size()).contains(&header.core.length)
        && header.annex.length <= layout.annex_size()
}
