//! What every Cortex-M0 board needs.
//!
//! This core cannot move its vector table, so the boot loader's stays in force and the firmware takes no
//! interrupts.

#![no_std]

use cortex_m::peripheral::syst::SystClkSource;
use cortex_m::peripheral::{SCB, SYST};
use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use packgate_firmware::{Layout, PAGE, upgrade};
use packgate_wire::upgrade::Header;

/// A chip's way of changing its flash. Addresses are the processor's. What was written is read back by the caller.
pub trait Programmer {
    const LAYOUT: Layout;

    /// Of [`PAGE`] bytes.
    fn erase(address: u32);

    fn program(address: u32, word: u32);
}

/// The chip's flash, of which the boot loader's part can only be read.
pub struct Flash<P>(pub P);

impl<P: Programmer> Flash<P> {
    fn address(offset: u32, length: usize, from: u32) -> Result<u32, NorFlashErrorKind> {
        let is_inside = offset >= from && offset.saturating_add(length as u32) <= P::LAYOUT.end();
        is_inside.then(|| P::LAYOUT.origin + offset).ok_or(NorFlashErrorKind::OutOfBounds)
    }
}

impl<P> ErrorType for Flash<P> {
    type Error = NorFlashErrorKind;
}

impl<P: Programmer> ReadNorFlash for Flash<P> {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        for (address, byte) in (Self::address(offset, bytes.len(), 0)?..).zip(bytes) {
            // SAFETY: the address is inside the flash, which is mapped and can always be read.
            *byte = unsafe { (address as *const u8).read_volatile() };
        }
        Ok(())
    }

    fn capacity(&self) -> usize {
        P::LAYOUT.end() as usize
    }
}

impl<P: Programmer> NorFlash for Flash<P> {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = PAGE as usize;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        for page in from / PAGE..to / PAGE {
            P::erase(Self::address(page * PAGE, PAGE as usize, P::LAYOUT.settings())?);
        }
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        let mut address = Self::address(offset, bytes.len(), P::LAYOUT.settings())?;
        for &word in bytes.as_chunks().0 {
            P::program(address, u32::from_le_bytes(word));
            address += 4;
        }
        Ok(())
    }
}

/// The boot loader. It returns only if the flash holds no image that may run.
pub fn boot<P: Programmer>(programmer: P) {
    if upgrade::boot(&mut Flash(programmer), &P::LAYOUT).is_ok() {
        let vectors = P::LAYOUT.origin + P::LAYOUT.image() + Header::PROGRAM_AT as u32;
        // SAFETY: the image has just been checked, and its program starts with its vector table.
        unsafe { cortex_m::asm::bootload(vectors as *const u32) }
    }
}

/// Makes [`sleep`] end each millisecond.
pub fn start_ticks(mut timer: SYST, core_hz: u32) {
    cortex_m::interrupt::disable();
    timer.set_clock_source(SystClkSource::Core);
    timer.set_reload(core_hz / 1000 - 1);
    timer.clear_current();
    timer.enable_interrupt();
    timer.enable_counter();
}

/// A pending tick wakes the core although it is never taken.
pub fn sleep() {
    cortex_m::asm::wfi();
    SCB::clear_pendst();
}
