//! What the boot loader and the firmware share on the STM32F072: its flash and its watchdog.

#![no_std]

use packgate_cortex::Programmer;
use packgate_firmware::Layout;
use stm32f0::stm32f0x2::{FLASH, IWDG};

pub struct FlashController;

impl FlashController {
    /// Sets `mode` in the control register around `work`.
    fn with(mode: u32, work: impl FnOnce(&FLASH)) {
        const LOCK: u32 = 1 << 7;
        /// End of operation, and the two errors. A failure shows when the flash is read back.
        const FLAGS: u32 = 0b11_0100;
        // SAFETY: nothing else uses these registers, there are no interrupts, and the values are the manual's.
        unsafe {
            let flash = FLASH::steal();
            [0x4567_0123, 0xCDEF_89AB]
                .into_iter()
                .for_each(|key| _ = flash.keyr().write(|w| w.bits(key)));
            flash.cr().write(|w| w.bits(mode));
            work(&flash);
            // The busy flag takes a cycle to show.
            cortex_m::asm::dsb();
            while flash.sr().read().bsy().bit_is_set() {}
            flash.sr().write(|w| w.bits(FLAGS));
            flash.cr().write(|w| w.bits(LOCK));
        }
    }
}

impl Programmer for FlashController {
    const LAYOUT: Layout = Layout::LIBRE_5S50;

    fn erase(address: u32) {
        const PAGE_ERASE: u32 = 1 << 1;
        Self::with(PAGE_ERASE, |flash| {
            flash.ar().write(|w| w.far().set(address));
            flash.cr().modify(|_, w| w.strt().set_bit());
        });
    }

    fn program(address: u32, word: u32) {
        const PROGRAM: u32 = 1 << 0;
        for half in 0..2 {
            // SAFETY: the address is in the flash outside the boot loader, and no reference to it exists.
            Self::with(PROGRAM, |_| unsafe {
                ((address + 2 * half) as *mut u16).write_volatile((word >> (16 * half)) as u16)
            });
        }
    }
}

/// Once started it cannot be stopped, and it runs on an oscillator of its own.
pub struct Watchdog(IWDG);

impl Watchdog {
    /// Starts it, or gives it another time: at most 26 s.
    pub fn start(registers: IWDG, seconds: u16) -> Self {
        /// 40 kHz divided by 256.
        const COUNTS_A_SECOND: u16 = 156;
        registers.kr().write(|w| w.key().start());
        registers.kr().write(|w| w.key().unlock());
        registers.pr().write(|w| w.pr().divide_by256());
        registers.rlr().write(|w| w.rl().set(seconds * COUNTS_A_SECOND));
        while registers.sr().read().bits() != 0 {}
        let watchdog = Self(registers);
        watchdog.feed();
        watchdog
    }

    pub fn feed(&self) {
        self.0.kr().write(|w| w.key().feed());
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    cortex_m::peripheral::SCB::sys_reset()
}
