//! What lies where in a board's flash, and writes that are read back.
//!
//! The flash must take writes of four bytes, and zeros over anything.

use embedded_storage::nor_flash::NorFlash;

/// A multiple of every supported chip's own page.
pub const PAGE: u32 = 2048;
pub const ERASED: [u8; 4] = [0xFF; 4];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FlashFailed;

/// In order: the boot loader, the settings, the history, the journal of an upgrade, the image that runs, and
/// room for another. A board's layout can never change, since its boot loader is never replaced.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub board: &'static str,
    /// Where the processor sees its flash. Every other place is counted from there.
    pub origin: u32,
    pub boot_pages: u32,
    pub history_pages: u32,
    pub image_pages: u32,
}

impl Layout {
    pub const LIBRE_5S50: Self = Self {
        board: "libre-5s50",
        origin: 0x0800_0000,
        boot_pages: 2,
        history_pages: 11,
        image_pages: 23,
    };
    /// With room for 500 records of 24 cells, and for an image with every profile.
    pub const QEMU_MICROBIT: Self = Self {
        board: "qemu-microbit",
        origin: 0,
        boot_pages: 2,
        history_pages: 22,
        image_pages: 50,
    };

    pub const ALL: [Self; 2] = [Self::LIBRE_5S50, Self::QEMU_MICROBIT];

    pub(crate) const SETTINGS_PAGES: u32 = 2;

    pub const fn settings(&self) -> u32 {
        self.boot_pages * PAGE
    }

    pub const fn history(&self) -> u32 {
        self.settings() + Self::SETTINGS_PAGES * PAGE
    }

    pub const fn journal(&self) -> u32 {
        self.history() + self.history_pages * PAGE
    }

    pub const fn image(&self) -> u32 {
        self.journal() + PAGE
    }

    pub const fn image_size(&self) -> u32 {
        self.image_pages * PAGE
    }

    /// Where the last image is kept after an upgrade.
    pub const fn backup(&self) -> u32 {
        self.image() + self.image_size()
    }

    /// Where the next image arrives: a page further on, so that the swap needs no scratch page.
    pub const fn staged(&self) -> u32 {
        self.backup() + PAGE
    }

    /// Between upgrades, that room holds the running image's annex.
    pub const fn annex(&self) -> u32 {
        self.backup()
    }

    pub const fn annex_size(&self) -> u32 {
        self.end() - self.annex()
    }

    pub const fn end(&self) -> u32 {
        self.staged() + self.image_size()
    }
}

pub trait FlashExt: NorFlash {
    fn get(&mut self, at: u32, bytes: &mut [u8]) -> Result<(), FlashFailed> {
        self.read(at, bytes).map_err(|_| FlashFailed)
    }

    fn word(&mut self, at: u32) -> Result<[u8; 4], FlashFailed> {
        let mut word = ERASED;
        self.get(at, &mut word).map(|()| word)
    }

    /// Pads `bytes` to whole words.
    fn put(&mut self, at: u32, bytes: &[u8]) -> Result<(), FlashFailed> {
        for (at, piece) in (at..).step_by(4).zip(bytes.chunks(4)) {
            let mut word = ERASED;
            word.iter_mut().zip(piece).for_each(|(to, from)| *to = *from);
            if self.write(at, &word).is_err() || self.word(at)? != word {
                return Err(FlashFailed);
            }
        }
        Ok(())
    }

    fn erase_page(&mut self, at: u32) -> Result<(), FlashFailed> {
        self.erase(at, at + PAGE).map_err(|_| FlashFailed)
    }
}

impl<F: NorFlash> FlashExt for F {}
