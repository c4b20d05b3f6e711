//! A microcontroller's flash, whose power can be cut in the middle of any write.

use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use packgate_firmware::{Layout, PAGE};
use packgate_wire::upgrade::Header;

const PAGE_BYTES: usize = PAGE as usize;

#[derive(Clone, Debug, Default)]
pub struct Flash {
    /// An erased page takes no memory.
    pages: Vec<Option<Box<[u8; PAGE_BYTES]>>>,
    /// For each page.
    pub erases: Vec<u32>,
    /// Writes and erases so far.
    pub operations: u64,
    /// The operation of this number is left half done, and every later one fails.
    pub cut_at: Option<u64>,
}

impl Flash {
    pub fn new(bytes: u32) -> Self {
        let pages = bytes.div_ceil(PAGE) as usize;
        Self { pages: vec![None; pages], erases: vec![0; pages], ..Self::default() }
    }

    /// As a programmer on the debug port does it.
    pub fn load(&mut self, at: u32, bytes: &[u8]) {
        (at as usize..).zip(bytes).for_each(|(at, &byte)| *self.byte(at) = byte);
    }

    /// Puts a whole `image` where it runs.
    pub fn program(&mut self, layout: &Layout, image: &[u8]) {
        let core = Header::parse(image).map_or(0, |header| header.core.length as usize);
        self.load(layout.image(), &image[..core]);
        self.load(layout.annex(), &image[core..]);
    }

    pub fn is_cut(&self) -> bool {
        self.cut_at.is_some_and(|cut| self.operations > cut)
    }

    fn byte(&mut self, at: usize) -> &mut u8 {
        &mut self.pages[at / PAGE_BYTES].get_or_insert_with(|| Box::new([0xFF; PAGE_BYTES]))
            [at % PAGE_BYTES]
    }

    /// If the power goes during this operation, what decides how far it gets.
    fn begin(&mut self, end: usize) -> Result<Option<fastrand::Rng>, NorFlashErrorKind> {
        if end > self.capacity() {
            return Err(NorFlashErrorKind::OutOfBounds);
        }
        if self.is_cut() {
            return Err(NorFlashErrorKind::Other);
        }
        self.operations += 1;
        Ok(self.is_cut().then(|| fastrand::Rng::with_seed(self.operations)))
    }
}

/// The bits that a cut operation reaches: none, all, or some.
fn reached(chance: &mut fastrand::Rng, kind: u8) -> u8 {
    [0, 0xFF, chance.u8(..), chance.u8(..) & chance.u8(..) & chance.u8(..)][usize::from(kind)]
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        for (at, byte) in (offset as usize..).zip(bytes) {
            let page = self.pages.get(at / PAGE_BYTES).ok_or(NorFlashErrorKind::OutOfBounds)?;
            *byte = page.as_ref().map_or(0xFF, |page| page[at % PAGE_BYTES]);
        }
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.pages.len() * PAGE_BYTES
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = PAGE_BYTES;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        embedded_storage::nor_flash::check_erase(self, from, to)?;
        let pages = from as usize / PAGE_BYTES..to as usize / PAGE_BYTES;
        let Some(mut chance) = self.begin(to as usize)? else {
            self.pages[pages.clone()].fill(None);
            self.erases[pages].iter_mut().for_each(|count| *count += 1);
            return Ok(());
        };
        let kind = chance.u8(..4);
        (from..to).for_each(|at| *self.byte(at as usize) |= reached(&mut chance, kind));
        Err(NorFlashErrorKind::Other)
    }

    /// Like the STM32F0's, it refuses anything but zeros over what is not erased.
    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        embedded_storage::nor_flash::check_write(self, offset, bytes.len())?;
        let places = offset as usize..offset as usize + bytes.len();
        let mut cut = self.begin(places.end)?.map(|mut chance| (chance.u8(..4), chance));
        if bytes.iter().any(|&byte| byte != 0) && places.clone().any(|at| *self.byte(at) != 0xFF) {
            return Err(NorFlashErrorKind::Other);
        }
        for (at, byte) in places.zip(bytes) {
            *self.byte(at) &=
                byte | !cut.as_mut().map_or(0xFF, |(kind, chance)| reached(chance, *kind));
        }
        cut.map_or(Ok(()), |_| Err(NorFlashErrorKind::Other))
    }
}
