//! The two UARTs, at 9600 baud.

use core::convert::Infallible;
use core::sync::atomic::{AtomicU8, Ordering};

use embedded_hal_nb::nb::{self, Error::WouldBlock};
use embedded_hal_nb::serial::{ErrorType, Read, Write};
use stm32f0::stm32f0x2::{DMA1, USART1, USART2, usart1};

use crate::clock::CORE_HZ;

const BAUD: u32 = 9600;
/// The channel, counted from 0, that USART2's receiver is wired to.
const CHANNEL: usize = 4;
/// Over a quarter of a second of the line; the longest stall is the check of an image.
const RING: usize = 256;

/// DMA fills it, even while a flash erase stalls the core.
pub struct Ring([AtomicU8; RING]);

impl Ring {
    pub const fn new() -> Self {
        Self([const { AtomicU8::new(0) }; RING])
    }
}

pub struct Serial {
    registers: &'static usart1::RegisterBlock,
    /// With the place that is read next.
    ring: Option<(DMA1, &'static Ring, usize)>,
}

impl Serial {
    pub fn plain(_: USART1) -> Self {
        // SAFETY: the caller has given up its hold on these registers.
        Self::start(unsafe { &*USART1::ptr() }, None)
    }

    /// The UART itself switches the transceiver's driver on around each byte.
    pub fn rs485(uart: USART2, dma: DMA1, ring: &'static Ring) -> Self {
        let channel = dma.ch(CHANNEL);
        // SAFETY: the source is the UART's data register, and the target a ring of atomics that lives for ever.
        unsafe {
            channel.par().write(|w| w.bits(uart.rdr().as_ptr() as u32));
            channel.mar().write(|w| w.bits(ring.0.as_ptr() as u32));
            channel.ndtr().write(|w| w.bits(RING as u32));
        }
        channel.cr().write(|w| w.minc().set_bit().circ().set_bit().en().set_bit());
        // SAFETY: the caller has given up its hold on these registers.
        Self::start(unsafe { &*USART2::ptr() }, Some((dma, ring, 0)))
    }

    fn start(
        registers: &'static usart1::RegisterBlock,
        ring: Option<(DMA1, &'static Ring, usize)>,
    ) -> Self {
        registers.brr().write(|w| w.brr().set((CORE_HZ / BAUD) as u16));
        registers
            .cr3()
            .write(|w| w.ovrdis().set_bit().dem().bit(ring.is_some()).dmar().bit(ring.is_some()));
        registers.cr1().write(|w| w.te().set_bit().re().set_bit().ue().set_bit());
        Self { registers, ring }
    }
}

impl ErrorType for Serial {
    type Error = Infallible;
}

impl Read for Serial {
    fn read(&mut self) -> nb::Result<u8, Infallible> {
        let Some((dma, ring, next)) = &mut self.ring else {
            let has_byte = self.registers.isr().read().rxne().bit_is_set();
            return has_byte.then(|| self.registers.rdr().read().bits() as u8).ok_or(WouldBlock);
        };
        if (RING - dma.ch(CHANNEL).ndtr().read().bits() as usize) % RING == *next {
            return Err(WouldBlock);
        }
        Ok(ring.0[core::mem::replace(next, (*next + 1) % RING) % RING].load(Ordering::Acquire))
    }
}

impl Write for Serial {
    fn write(&mut self, byte: u8) -> nb::Result<(), Infallible> {
        let has_room = self.registers.isr().read().txe().bit_is_set();
        has_room
            .then(|| _ = self.registers.tdr().write(|w| w.tdr().set(byte.into())))
            .ok_or(WouldBlock)
    }

    fn flush(&mut self) -> nb::Result<(), Infallible> {
        self.registers.isr().read().tc().bit_is_set().then_some(()).ok_or(WouldBlock)
    }
}
