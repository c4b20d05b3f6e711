//! The boot loader. It starts the watchdog, so that an image that hangs at once is rolled back too.

#![no_std]
#![no_main]

use cortex_m::peripheral::SCB;
use libre_5s50::{FlashController, Watchdog};
use stm32f0::stm32f0x2::IWDG;

#[cortex_m_rt::entry]
fn main() -> ! {
    // SAFETY: this is the only place that takes it. A swap that outlasts it goes on after the reset.
    Watchdog::start(unsafe { IWDG::steal() }, 26);
    packgate_cortex::boot(FlashController);
    loop {
        cortex_m::asm::wfi();
    }
}

/// The firmware's faults come here too.
#[cortex_m_rt::exception(trampoline = false)]
unsafe fn HardFault() -> ! {
    SCB::sys_reset()
}
