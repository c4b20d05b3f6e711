//! How far an upgrade has come: one page of words, each written once.
//!
//! A mark is set after its work is done, so even half a mark counts.

use embedded_storage::nor_flash::NorFlash;
use packgate_wire::upgrade::Standing;

use crate::flash::{ERASED, FlashExt, FlashFailed, Layout};

/// In the first word. With anything else there, the marks mean nothing.
const REQUESTED: [u8; 4] = *b"SWAP";

#[derive(Clone, Copy)]
pub struct Mark(u32);

impl Mark {
    pub const TRIED: Self = Self(1);
    pub const CONFIRMED: Self = Self(2);
    pub const ROLLED_BACK: Self = Self(3);

    pub const fn step(number: u32) -> Self {
        Self(4 + number)
    }
}

#[derive(Clone, Copy)]
pub struct Journal(u32);

impl Journal {
    pub const fn of(layout: &Layout) -> Self {
        Self(layout.journal())
    }

    pub fn has(self, flash: &mut impl NorFlash, mark: Mark) -> Result<bool, FlashFailed> {
        Ok(flash.word(self.0 + 4 * mark.0)? != ERASED)
    }

    pub fn set(self, flash: &mut impl NorFlash, mark: Mark) -> Result<(), FlashFailed> {
        flash.put(self.0 + 4 * mark.0, &[0; 4])
    }

    pub fn request(self, flash: &mut impl NorFlash) -> Result<(), FlashFailed> {
        flash.put(self.0, &REQUESTED)
    }

    /// The request goes first: half an erase could leave it standing, with some of its marks gone.
    pub fn clear(self, flash: &mut impl NorFlash) -> Result<(), FlashFailed> {
        flash.put(self.0, &[0; 4])?;
        flash.erase_page(self.0)
    }

    pub fn standing(self, flash: &mut impl NorFlash) -> Result<Standing, FlashFailed> {
        Ok(if flash.word(self.0)? != REQUESTED {
            Standing::Confirmed
        } else if self.has(flash, Mark::ROLLED_BACK)? {
            Standing::RolledBack
        } else if self.has(flash, Mark::CONFIRMED)? {
            Standing::Confirmed
        } else {
            Standing::OnTrial
        })
    }
}
