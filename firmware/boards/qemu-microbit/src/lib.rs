//! What the boot loader and the firmware share on QEMU's `microbit`, an nRF51.

#![no_std]

use nrf51_pac::NVMC;
use packgate_cortex::Programmer;
use packgate_firmware::{Layout, PAGE};

const OWN_PAGE: u32 = 1024;

pub struct Nvmc;

fn controller() -> &'static nrf51_pac::nvmc::RegisterBlock {
    // SAFETY: nothing else uses these registers, and there are no interrupts.
    unsafe { &*NVMC::ptr() }
}

fn finish() {
    while controller().ready.read().ready().is_busy() {}
    controller().config.write(|w| w.wen().ren());
}

impl Programmer for Nvmc {
    const LAYOUT: Layout = Layout::QEMU_MICROBIT;

    fn erase(address: u32) {
        for page in 0..PAGE / OWN_PAGE {
            controller().config.write(|w| w.wen().een());
            // SAFETY: the register takes any page's address.
            controller().erasepage().write(|w| unsafe { w.bits(address + page * OWN_PAGE) });
            finish();
        }
    }

    fn program(address: u32, word: u32) {
        controller().config.write(|w| w.wen().wen());
        // SAFETY: the address is a word of the flash outside the boot loader, and no reference to it exists.
        unsafe { (address as *mut u32).write_volatile(word) };
        finish();
    }
}

/// At a real reset QEMU would load its file into the flash again, and undo any upgrade. So this raises a fault,
/// whose handler starts the boot loader.
pub fn restart() -> ! {
    cortex_m::asm::udf()
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    restart()
}
