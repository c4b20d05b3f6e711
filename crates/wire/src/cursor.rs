//! Reads big-endian fields from a payload without running past its end.

/// The payload ended before the field did.
pub struct TooShort;

pub struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    pub fn bytes(&mut self, count: usize) -> Result<&'a [u8], TooShort> {
        self.0.split_off(..count).ok_or(TooShort)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], TooShort> {
        self.bytes(N)?.try_into().map_err(|_| TooShort)
    }

    pub fn byte(&mut self) -> Result<u8, TooShort> {
        self.array().map(u8::from_be_bytes)
    }

    pub fn word(&mut self) -> Result<u16, TooShort> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn words<const N: usize>(&mut self) -> Result<[u16; N], TooShort> {
        let words = self.bytes(2 * N)?.as_chunks().0;
        Ok(core::array::from_fn(|index| u16::from_be_bytes(words[index])))
    }

    /// A count, then that many bytes.
    pub fn counted_bytes(&mut self) -> Result<&'a [u8], TooShort> {
        let count = self.byte()?;
        self.bytes(count.into())
    }

    /// A count, then that many words.
    pub fn counted_words(
        &mut self,
    ) -> Result<impl ExactSizeIterator<Item = u16> + use<'a>, TooShort> {
        let count = usize::from(self.byte()?);
        Ok(self.bytes(2 * count)?.as_chunks().0.iter().map(|&word| u16::from_be_bytes(word)))
    }
}
