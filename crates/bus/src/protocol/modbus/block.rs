//! Which requests it takes to read some values.

use std::ops::{Range, RangeInclusive};

use packgate_wire::modbus::MAX_BITS;

use super::{Field, Image, Map};

/// The reply to so many bits looks like a request.
pub const AMBIGUOUS_BITS: RangeInclusive<u16> = 17..=24;

/// What one request reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Block {
    pub function: u8,
    pub register: u16,
    /// Of registers, or of bits.
    pub count: u16,
}

/// Functions 1 and 2 read bits; 3 and 4 read registers.
pub const fn reads_bits(function: u8) -> bool {
    function <= 2
}

impl Block {
    /// How many bytes its reply has.
    pub fn reply_size(&self) -> usize {
        let count = usize::from(self.count);
        if reads_bits(self.function) { count.div_ceil(8) } else { 2 * count }
    }
}

impl Map {
    /// Where in an [`Image`] a register starts.
    pub fn place(&self, function: u8, register: u16) -> u32 {
        u32::from(register) * self.stride(function)
    }

    pub fn places(&self, block: &Block) -> Range<u32> {
        let start = self.place(block.function, block.register);
        start..start + u32::from(block.count) * unit(block.function)
    }

    pub(super) fn holds(&self, block: &Block, field: &Field) -> bool {
        let (outer, inner) = (self.places(block), field.places());
        block.function == field.function && outer.start <= inner.start && inner.end <= outer.end
    }

    fn stride(&self, function: u8) -> u32 {
        if self.counts_bytes { 1 } else { unit(function) }
    }

    pub(super) fn block(&self, function: u8, places: Range<u32>) -> Block {
        let register = (places.start / self.stride(function)) as u16;
        Block { function, register, count: (places.len() as u32).div_ceil(unit(function)) as u16 }
    }

    /// The map's own blocks where they hold `fields`. Of the others, neighbours are read together, but no
    /// register that the map does not name: boards refuse those that they lack.
    pub fn plan<'a>(&self, fields: impl Iterator<Item = &'a Field>) -> Vec<Block> {
        let (mut blocks, mut loose) = (Vec::new(), Vec::new());
        for field in fields {
            match self.blocks.iter().find(|block| self.holds(block, field)) {
                Some(&block) => blocks.push(block),
                None => loose.push((field.function, field.places())),
            }
        }
        loose.sort_by_key(|(function, places)| (*function, places.start));
        loose.dedup_by(|(next_function, next), (function, run)| {
            let most = if reads_bits(*function) { MAX_BITS } else { self.max_registers };
            let joined = run.start..run.end.max(next.end);
            let count = self.block(*function, joined.clone()).count;
            let is_clear = !reads_bits(*function) || !AMBIGUOUS_BITS.contains(&count);
            let joins =
                function == next_function && next.start <= run.end && count <= most && is_clear;
            if joins {
                *run = joined;
            }
            joins
        });
        blocks.extend(loose.into_iter().map(|(function, places)| self.block(function, places)));
        blocks.sort_unstable();
        blocks.dedup();
        blocks
    }

    /// Takes in the `data` of the reply to `block`.
    pub fn store(&self, image: &mut Image, block: &Block, data: &[u8]) {
        let places = self.places(block);
        let bits = data.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1));
        match reads_bits(block.function) {
            true => image.store(block.function, places.start, bits.take(places.len())),
            false => image.store(block.function, places.start, data.iter().copied()),
        }
    }
}

/// The places of one register, or of one bit.
const fn unit(function: u8) -> u32 {
    if reads_bits(function) { 1 } else { 2 }
}
