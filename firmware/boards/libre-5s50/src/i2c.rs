//! I²C at 100 kHz. Every wait has an end, so a dead bus is an error and not a hang.

use embedded_hal::i2c::{self, ErrorKind, ErrorType, Operation};
use stm32f0::stm32f0x2::I2C2;

/// In quarters of a microsecond: low 20, high 16, data set-up 5, data hold 2.
const TIMING: u32 = 0x5042_0F13;
/// A few milliseconds.
const MAX_POLLS: u32 = 5000;

const TXIS: u32 = 1 << 1;
const RXNE: u32 = 1 << 2;
const STOPF: u32 = 1 << 5;
const TC: u32 = 1 << 6;
/// No acknowledgement, a bus error, arbitration lost.
const ERRORS: u32 = 1 << 4 | 1 << 8 | 1 << 9;

pub struct I2c(I2C2);

impl I2c {
    pub fn new(registers: I2C2) -> Self {
        // SAFETY: every value is a valid timing.
        registers.timingr().write(|w| unsafe { w.bits(TIMING) });
        Self(registers)
    }

    fn wait_for(&self, flag: u32) -> Result<(), ErrorKind> {
        let status = (0..MAX_POLLS)
            .map(|_| self.0.isr().read().bits())
            .find(|status| status & (flag | ERRORS) != 0);
        status.filter(|status| status & ERRORS == 0).map(drop).ok_or(ErrorKind::Bus)
    }

    fn transfer(&self, address: u8, operations: &mut [Operation<'_>]) -> Result<(), ErrorKind> {
        let count = operations.len();
        for (number, operation) in (1..).zip(operations) {
            let (length, reads) = match operation {
                Operation::Read(bytes) => (bytes.len(), true),
                Operation::Write(bytes) => (bytes.len(), false),
            };
            self.0.cr2().write(|w| {
                w.sadd().set(u16::from(address) << 1).nbytes().set(length as u8);
                w.rd_wrn().bit(reads).autoend().bit(number == count).start().set_bit()
            });
            for index in 0..length {
                self.wait_for(if reads { RXNE } else { TXIS })?;
                match operation {
                    Operation::Read(bytes) => bytes[index] = self.0.rxdr().read().rxdata().bits(),
                    Operation::Write(bytes) => {
                        _ = self.0.txdr().write(|w| w.txdata().set(bytes[index]))
                    }
                }
            }
            self.wait_for(if number == count { STOPF } else { TC })?;
        }
        Ok(())
    }
}

impl ErrorType for I2c {
    type Error = ErrorKind;
}

/// Each operation gets a start of its own, so reads and writes must take turns.
impl i2c::I2c for I2c {
    fn transaction(
        &mut self,
        address: u8,
        operations: &mut [Operation<'_>],
    ) -> Result<(), ErrorKind> {
        self.0.cr1().write(|w| w.pe().set_bit());
        let result = self.transfer(address, operations);
        // Switching it off clears its flags and whatever an error has left; that takes until it reads as off.
        self.0.cr1().reset();
        while self.0.cr1().read().pe().bit_is_set() {}
        result
    }
}
