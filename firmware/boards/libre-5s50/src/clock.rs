//! The system clock, and the time.

use packgate_wire::units::Millis;
use stm32f0::stm32f0x2::{RCC, TIM2};

/// Three times the crystal, which CAN needs. It is the fastest that the flash follows without waiting.
pub const CORE_HZ: u32 = 24_000_000;

/// Also gives every peripheral in use its clock. If the crystal fails, the watchdog ends the wait.
pub fn start(rcc: &RCC) {
    rcc.cr().modify(|_, w| w.hseon().set_bit());
    while rcc.cr().read().hserdy().bit_is_clear() {}
    rcc.cfgr().modify(|_, w| w.pllsrc().hse_div_prediv().pllmul().mul3());
    rcc.cr().modify(|_, w| w.pllon().set_bit());
    while rcc.cr().read().pllrdy().bit_is_clear() {}
    rcc.cfgr().modify(|_, w| w.sw().pll());
    while !rcc.cfgr().read().sws().is_pll() {}

    rcc.ahbenr().modify(|_, w| w.iopaen().set_bit().iopben().set_bit().dmaen().set_bit());
    rcc.apb1enr().modify(|_, w| {
        w.tim2en().set_bit().usart2en().set_bit().i2c2en().set_bit().canen().set_bit()
    });
    rcc.apb2enr().modify(|_, w| w.usart1en().set_bit().adcen().set_bit());
}

/// A timer goes on counting while a flash erase stalls the core.
pub struct Uptime {
    timer: TIM2,
    now: Millis,
}

impl Uptime {
    pub fn new(timer: TIM2) -> Self {
        timer.psc().write(|w| w.psc().set((CORE_HZ / 1000 - 1) as u16));
        // The prescaler takes effect at an update.
        timer.egr().write(|w| w.ug().set_bit());
        timer.cr1().write(|w| w.cen().set_bit());
        Self { timer, now: Millis::ZERO }
    }

    pub fn now(&mut self) -> Millis {
        self.now.0 += u64::from(self.timer.cnt().read().bits().wrapping_sub(self.now.0 as u32));
        self.now
    }
}
