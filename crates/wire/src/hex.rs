//! Hexadecimal digits, as the text protocols write them.

/// The number that up to eight `digits` spell, in either case.
pub fn number(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0u32, |sum, &digit| Some(sum << 4 | char::from(digit).to_digit(16)?))
}

/// The low four bits as an upper-case digit: boards misread lower case.
pub fn digit(nibble: u8) -> u8 {
    b"0123456789ABCDEF"[usize::from(nibble & 0xF)]
}

pub fn pair(byte: u8) -> [u8; 2] {
    [digit(byte >> 4), digit(byte)]
}
