//! The terminals' voltage, through a divider of 11 to the converter's input 5.

use packgate_wire::units::Millivolts;
use stm32f0::stm32f0x2::ADC;

const FULL_SCALE: Millivolts = Millivolts(11 * 3300);
const SAMPLES: i32 = 8;

pub struct Adc(ADC);

impl Adc {
    pub fn new(adc: ADC) -> Self {
        adc.cfgr2().write(|w| w.ckmode().pclk_div2());
        adc.cr().write(|w| w.adcal().set_bit());
        while adc.cr().read().adcal().bit_is_set() {}
        // Just after a calibration the enable does not take, so it is repeated.
        while adc.isr().read().adrdy().bit_is_clear() {
            if adc.cr().read().aden().bit_is_clear() {
                adc.cr().write(|w| w.aden().set_bit());
            }
        }
        adc.smpr().write(|w| w.smp().cycles239_5());
        adc.chselr().write(|w| w.chsel5().set_bit());
        Self(adc)
    }

    pub fn read(&mut self) -> Millivolts {
        let convert = |_| {
            self.0.cr().modify(|_, w| w.adstart().set_bit());
            while self.0.isr().read().eoc().bit_is_clear() {}
            i32::from(self.0.dr().read().data().bits())
        };
        FULL_SCALE.scale((0..SAMPLES).map(convert).sum(), SAMPLES * 4095)
    }
}
