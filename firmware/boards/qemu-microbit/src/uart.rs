//! The nRF51's UART. QEMU gives it no pins and no speed.

use core::convert::Infallible;

use embedded_hal_nb::nb::{self, Error::WouldBlock};
use embedded_hal_nb::serial::{ErrorType, Read, Write};
use nrf51_pac::UART0;

pub struct Uart {
    registers: UART0,
    is_sending: bool,
}

impl Uart {
    pub fn new(registers: UART0) -> Self {
        registers.enable.write(|w| w.enable().enabled());
        // SAFETY: a task is started by writing 1.
        unsafe {
            registers.tasks_startrx.write(|w| w.bits(1));
            registers.tasks_starttx.write(|w| w.bits(1));
        }
        Self { registers, is_sending: false }
    }
}

impl ErrorType for Uart {
    type Error = Infallible;
}

impl Read for Uart {
    fn read(&mut self) -> nb::Result<u8, Infallible> {
        if self.registers.events_rxdrdy.read().bits() == 0 {
            return Err(WouldBlock);
        }
        self.registers.events_rxdrdy.reset();
        Ok(self.registers.rxd.read().bits() as u8)
    }
}

impl Write for Uart {
    fn write(&mut self, byte: u8) -> nb::Result<(), Infallible> {
        self.flush()?;
        self.registers.events_txdrdy.reset();
        // SAFETY: the register takes any byte.
        self.registers.txd.write(|w| unsafe { w.bits(byte.into()) });
        self.is_sending = true;
        Ok(())
    }

    fn flush(&mut self) -> nb::Result<(), Infallible> {
        self.is_sending &= self.registers.events_txdrdy.read().bits() == 0;
        if self.is_sending { Err(WouldBlock) } else { Ok(()) }
    }
}
