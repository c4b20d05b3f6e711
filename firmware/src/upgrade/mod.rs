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
use packgate_wire::upgrade::{CHECKSUM, Header};
pub(crate) use receiver::Receiver;

use crate::flash::{FlashExt, FlashFailed, Layout};

/// The header of the image at `at`, unchecked.
pub fn header_at(flash: &mut impl NorFlash, at: u32) -> Option<Header> {
    let mut bytes = [0; Header::SIZE];
    flash.get(at, &mut bytes).ok()?;
    Header::parse(&bytes)
}

/// Whether a whole image lies at `at`.
fn is_sound(flash: &mut impl NorFlash, layout: &Layout, at: u32) -> Result<bool, FlashFailed> {
    let Some(header) = header_at(flash, at).filter(|header| fits(header, layout)) else {
        return Ok(false);
    };
    let mut digest = CHECKSUM.digest();
    for offset in Header::CHECKED_FROM as u32..header.length {
        let mut byte = [0];
        flash.get(at + offset, &mut byte)?;
        digest.update(&byte);
    }
    Ok(digest.finalize() == header.checksum)
}

fn fits(header: &Header, layout: &Layout) -> bool {
    (Header::PROGRAM_AT as u32 + 8..=layout.image_size()).contains(&header.length)
}
