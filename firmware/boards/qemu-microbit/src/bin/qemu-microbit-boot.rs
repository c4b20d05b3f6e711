//! The boot loader.

#![no_std]
#![no_main]

// Any fault, the firmware's too, "returns" to the boot loader's start on an empty stack.
core::arch::global_asm!(
    ".section .HardFault.user, \"ax\"",
    ".global HardFault",
    ".thumb_func",
    "HardFault:",
    "  ldr r0, =_stack_start - 32",
    "  mov sp, r0",
    "  ldr r1, =Reset",
    "  subs r1, #1",
    "  str r1, [r0, #24]",
    "  ldr r1, =0x01000000", // The status register: Thumb state.
    "  str r1, [r0, #28]",
    "  ldr r0, =0xFFFFFFF9", // To thread mode, on the main stack.
    "  bx r0",
    ".ltorg",
);

#[cortex_m_rt::entry]
fn main() -> ! {
    packgate_cortex::boot(qemu_microbit::Nvmc);
    loop {
        cortex_m::asm::wfi();
    }
}
