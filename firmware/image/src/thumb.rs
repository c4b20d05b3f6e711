//! As much of the Cortex-M0's instructions as shows a function's stack frame and its calls.

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Effects {
    /// In bytes.
    pub frame: u32,
    /// Where it branches with link, and the constants that could be a function's address.
    pub targets: Vec<u32>,
}

/// Of the function at `start`.
pub fn effects(start: u32, code: &[u8], is_code: impl Fn(u32) -> bool) -> Effects {
    let half = |at: u32| {
        code.get((at - start) as usize..)?
            .first_chunk()
            .map(|&it| u32::from(u16::from_le_bytes(it)))
    };
    let (mut effects, mut constants, mut at) = (Effects::default(), [0; 8], start);
    while let Some(first) = half(at) {
        let is_wide = is_code(at) && first >= 0xE800;
        match first {
            _ if !is_code(at) => {}
            // push {registers}
            0xB400..=0xB5FF => effects.frame += 4 * (first & 0x1FF).count_ones(),
            // sub sp, #words
            0xB080..=0xB0FF => effects.frame += 4 * (first & 0x7F),
            // ldr register, =constant
            0x4800..=0x4FFF => {
                let pool = (at + 4) / 4 * 4 + 4 * (first & 0xFF);
                let constant =
                    half(pool).zip(half(pool + 2)).map_or(0, |(low, high)| high << 16 | low);
                constants[(first >> 8 & 7) as usize] = constant;
                effects.targets.extend((constant & 1 == 1).then_some(constant & !1));
            }
            // add sp, register: how a large frame is made
            _ if first & 0xFFC7 == 0x4485 => {
                effects.frame +=
                    constants[(first >> 3 & 7) as usize].cast_signed().min(0).unsigned_abs()
            }
            // bl
            0xF000..=0xF7FF => {
                if let Some(second) = half(at + 2).filter(|second| second & 0xD000 == 0xD000) {
                    let offset = ((first << 21 | (second & 0x7FF) << 10).cast_signed()) >> 9;
                    effects.targets.push((at + 4).wrapping_add_signed(offset));
                }
            }
            _ => {}
        }
        at += if is_wide { 4 } else { 2 };
    }
    effects
}

#[test]
fn pushes_both_kinds_of_frame_and_calls_either_way_are_found_and_constants_are_not_code() {
    // push {r4-r7, lr}; sub sp, #8; ldr r6, =-2000; add sp, r6; bl +0x100; bl -0x20; then the constant.
    let halves = [
        0xB5F0_u16, 0xB082, 0x4E02, 0x44B5, 0xF000, 0xF880, 0xF7FF, 0xFFF0, 0xF830, 0xFFFF, 0xB5F0,
    ];
    let code: Vec<_> = halves.into_iter().flat_map(u16::to_le_bytes).collect();
    let expected = Effects { frame: 20 + 8 + 2000, targets: vec![0x110C, 0x0FF0] };
    assert_eq!(effects(0x1000, &code, |at| at < 0x1010), expected);
}
