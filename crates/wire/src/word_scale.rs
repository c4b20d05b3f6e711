//! How a word on the wire stands for a value in the model's units.

#[derive(Clone, Copy, Debug)]
pub struct WordScale {
    size: i32,
    /// The word that stands for zero.
    zero: i32,
    signed: bool,
}

impl WordScale {
    /// Tenths of a kelvin, as most boards count them.
    pub const KELVIN: Self = Self::of(1).from(2731);

    pub const fn of(size: i32) -> Self {
        Self { size, zero: 0, signed: false }
    }

    pub const fn from(self, zero: i32) -> Self {
        Self { zero, ..self }
    }

    pub const fn signed(self) -> Self {
        Self { signed: true, ..self }
    }

    pub fn decode(self, word: u16) -> i32 {
        let steps = if self.signed { i32::from(word.cast_signed()) } else { word.into() };
        (steps - self.zero) * self.size
    }

    /// The nearest word; never one that has wrapped.
    pub fn encode(self, value: i32) -> u16 {
        let steps = value.saturating_add(self.size.abs() / 2).div_euclid(self.size);
        let (least, most) = if self.signed { (-0x8000, 0x7FFF) } else { (0, 0xFFFF) };
        steps.saturating_add(self.zero).clamp(least, most) as u16
    }
}
