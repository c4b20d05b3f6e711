//! How a word on the wire stands for a value in the model's units.

/// 0 °C in the boards' tenths of a kelvin.
const FREEZING: i32 = 2731;

#[derive(Clone, Copy, Debug)]
pub enum Scale {
    Plain,
    Tens,
    Hundreds,
    SignedTens,
    Kelvin,
}

impl Scale {
    pub fn decode(self, word: u16) -> i32 {
        match self {
            Self::Plain => word.into(),
            Self::Tens => i32::from(word) * 10,
            Self::Hundreds => i32::from(word) * 100,
            Self::SignedTens => i32::from(word.cast_signed()) * 10,
            Self::Kelvin => i32::from(word) - FREEZING,
        }
    }

    /// The nearest word; never one that has wrapped.
    pub fn encode(self, value: i32) -> u16 {
        let nearest = |step: i32| value.saturating_add(step / 2).div_euclid(step);
        let unsigned = |steps: i32| steps.clamp(0, u16::MAX.into()) as u16;
        match self {
            Self::Plain => unsigned(value),
            Self::Tens => unsigned(nearest(10)),
            Self::Hundreds => unsigned(nearest(100)),
            Self::SignedTens => nearest(10).clamp(i16::MIN.into(), i16::MAX.into()) as u16,
            Self::Kelvin => unsigned(value.saturating_add(FREEZING)),
        }
    }
}
