//! CAN at 500 kbit/s. It only sends.

use packgate_wire::inverter::CanFrame;
use stm32f0::stm32f0x2::CAN;

pub struct Can(CAN);

impl Can {
    pub fn new(can: CAN) -> Self {
        can.mcr().write(|w| w.inrq().set_bit().sleep().clear_bit());
        while can.msr().read().inak().bit_is_clear() {}
        // SAFETY: each field is its count less one. A bit is 1 + 13 + 2 quanta of 3 cycles at 24 MHz.
        can.btr().write(|w| unsafe { w.brp().bits(2).ts1().bits(12).ts2().bits(1).sjw().bits(0) });
        // It recovers from bus-off by itself, and joins the bus when that is idle.
        can.mcr().write(|w| w.abom().set_bit().sleep().clear_bit());
        Self(can)
    }

    /// A frame that nobody has acknowledged is given up, or an inverter that starts would get old limits.
    pub fn send(&mut self, frame: &CanFrame) {
        if self.0.tsr().read().tme0().bit_is_clear() {
            self.0.tsr().write(|w| w.abrq0().set_bit());
            return;
        }
        let mut data = [0; 8];
        data.iter_mut().zip(&frame.data).for_each(|(to, from)| *to = *from);
        let (data, mailbox) = (u64::from_le_bytes(data), self.0.tx(0));
        // SAFETY: any data is valid, the length is at most 8, and the identifier has 11 bits.
        unsafe {
            mailbox.tdtr().write(|w| w.dlc().bits(frame.data.len() as u8));
            mailbox.tdlr().write(|w| w.bits(data as u32));
            mailbox.tdhr().write(|w| w.bits((data >> 32) as u32));
            mailbox.tir().write(|w| w.stid().bits(frame.id).txrq().set_bit());
        }
    }
}
