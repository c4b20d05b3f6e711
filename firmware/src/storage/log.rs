//! A ring of flash pages that is only appended to, so that wear is spread and a power cut spoils nothing older.
//!
//! A page starts with its number and that number's complement, written last. An entry starts with its count
//! of words, that count's complement, and a checksum. Half a write or half an erase cannot leave a value and
//! its complement.

use embedded_storage::nor_flash::NorFlash;
use heapless::{Vec, VecView};
use packgate_wire::upgrade::CHECKSUM;

use crate::flash::{ERASED, FlashExt, FlashFailed, PAGE};

const PAGE_HEADER: u32 = 8;

/// Padded to whole words when it is read.
pub type Entry = Vec<u8, { 255 * 4 }>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    /// Pages are numbered from 1 in the order of their use.
    page: u32,
    offset: u32,
}

#[derive(Clone, Debug)]
pub struct Log {
    start: u32,
    pages: u32,
    /// Where the next entry goes.
    end: Place,
}

impl Log {
    pub fn open(flash: &mut impl NorFlash, start: u32, pages: u32) -> Self {
        let mut log = Self { start, pages, end: Place { page: 0, offset: PAGE } };
        if let Some(page) = (0..pages).filter_map(|index| log.number_at(flash, index)).max() {
            let mut place = Place { page, offset: PAGE_HEADER };
            while let Some(length) = log.length_at(flash, place) {
                place.offset += 4 + length;
            }
            log.end = place;
        }
        log
    }

    fn address(&self, place: Place) -> u32 {
        self.start + place.page % self.pages * PAGE + place.offset
    }

    fn number_at(&self, flash: &mut impl NorFlash, page: u32) -> Option<u32> {
        let mut word =
            |offset| flash.word(self.address(Place { page, offset })).ok().map(u32::from_le_bytes);
        word(0)
            .filter(|&number| word(4) == Some(!number) && number % self.pages == page % self.pages)
    }

    fn length_at(&self, flash: &mut impl NorFlash, place: Place) -> Option<u32> {
        let [words, complement, ..] =
            flash.word(self.address(place)).ok().filter(|_| place.offset < PAGE)?;
        let length = 4 * u32::from(words);
        (complement == !words && place.offset + 4 + length <= PAGE).then_some(length)
    }

    pub fn oldest(&self) -> Place {
        Place { page: self.end.page.saturating_sub(self.pages - 1), offset: PAGE_HEADER }
    }

    pub fn newest_page(&self) -> Place {
        Place { page: self.end.page, offset: PAGE_HEADER }
    }

    /// Reads the next sound entry from `place` on, and moves past it.
    pub fn next(
        &self,
        flash: &mut impl NorFlash,
        place: &mut Place,
        entry: &mut VecView<u8>,
    ) -> bool {
        if place.page < self.oldest().page {
            *place = self.oldest();
        }
        while place.page <= self.end.page {
            let is_in_use = self.number_at(flash, place.page) == Some(place.page);
            let Some(length) = self.length_at(flash, *place).filter(|_| is_in_use) else {
                if place.page == self.end.page {
                    break;
                }
                *place = Place { page: place.page + 1, offset: PAGE_HEADER };
                continue;
            };
            let at = self.address(*place);
            place.offset += 4 + length;
            let is_read =
                entry.resize(length as usize, 0).is_ok() && flash.get(at + 4, entry).is_ok();
            if is_read && flash.word(at) == Ok(header(entry)) {
                return true;
            }
        }
        false
    }

    /// False if the page is full or spoilt, and [`Self::turn`] is needed.
    pub fn append(&mut self, flash: &mut impl NorFlash, entry: &[u8]) -> bool {
        let after = self.put(flash, self.end, entry);
        self.end.offset = after.map_or(PAGE, |after| after.offset);
        after.is_ok()
    }

    /// Starts the next page, which forgets the oldest. It counts only once it holds all of `entries`.
    pub fn turn(
        &mut self,
        flash: &mut impl NorFlash,
        entries: &[&[u8]],
    ) -> Result<(), FlashFailed> {
        let page = self.end.page + 1;
        let start = self.address(Place { page, offset: 0 });
        flash.erase_page(start)?;
        let first = Place { page, offset: PAGE_HEADER };
        let end = entries.iter().try_fold(first, |place, entry| self.put(flash, place, entry))?;
        flash.put(start, &page.to_le_bytes())?;
        flash.put(start + 4, &(!page).to_le_bytes())?;
        self.end = end;
        Ok(())
    }

    fn put(
        &self,
        flash: &mut impl NorFlash,
        place: Place,
        entry: &[u8],
    ) -> Result<Place, FlashFailed> {
        let (at, offset) =
            (self.address(place), place.offset + 4 + entry.len().next_multiple_of(4) as u32);
        if offset > PAGE || flash.word(at)? != ERASED {
            return Err(FlashFailed);
        }
        flash.put(at, &header(entry))?;
        flash.put(at + 4, entry)?;
        Ok(Place { offset, ..place })
    }
}

fn header(entry: &[u8]) -> [u8; 4] {
    let mut digest = CHECKSUM.digest();
    digest.update(entry);
    digest.update(&ERASED[..entry.len().wrapping_neg() % 4]);
    let ([low, high, ..], words) = (digest.finalize().to_le_bytes(), entry.len().div_ceil(4) as u8);
    [words, !words, low, high]
}
