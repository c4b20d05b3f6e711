//! The firmware on the Libre Solar BMS 5S50 SC. `docs/firmware.md` has the pins.

#![no_std]
#![no_main]

mod adc;
mod can;
mod clock;
mod i2c;
mod pins;
mod serial;

use core::mem::MaybeUninit;

use adc::Adc;
use can::Can;
use embedded_hal_nb::serial::{Read, Write};
use i2c::I2c;
use libre_5s50::{FlashController, Watchdog};
use packgate_bank::Pack;
use packgate_bq76920::Bq76920;
use packgate_cortex::{Flash, Programmer};
use packgate_firmware::runtime::{Dial, EmuPort, Firmware, Hardware, Next};
use packgate_firmware::{Board, Lit, Measurement, Outputs, Profile};
use packgate_wire::inverter::CanFrame;
use packgate_wire::units::Millis;
use pins::Pins;
use serial::Serial;
use stm32f0::stm32f0x2::Peripherals;

const SHUNT_MICROOHMS: i32 = 1000;
/// As master, itself included. RAM sets this.
const MOST_PACKS: usize = 8;

struct Libre {
    chip: Bq76920<I2c>,
    pins: Pins,
    terminals: Adc,
    line: Serial,
    chain: Serial,
    can: Can,
    uptime: clock::Uptime,
}

impl Hardware for Libre {
    fn now(&mut self) -> Millis {
        self.uptime.now()
    }

    fn measure(&mut self, board: &Board, measured: &mut Measurement) {
        self.chip.measure(board, measured, self.uptime.now());
        (measured.terminal_voltage, measured.button) = (self.terminals.read(), self.pins.button());
    }

    fn drive(&mut self, outputs: Outputs, lamps: Lit) {
        let is_unreachable = self.chip.drive(outputs).is_err();
        self.pins.set(outputs.precharge, lamps);
        self.pins.force_switches_open(is_unreachable);
    }

    fn dial(&mut self) -> Dial {
        self.pins.dial()
    }

    fn line(&mut self) -> &mut (impl Read + Write) {
        &mut self.line
    }

    fn chain(&mut self) -> Option<&mut (impl Read + Write)> {
        Some(&mut self.chain)
    }

    fn send_can(&mut self, frame: &CanFrame) {
        self.can.send(frame);
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    // `entry` turns these into references that only `main` holds.
    static mut PACKS: [MaybeUninit<Pack>; MOST_PACKS] =
        [const { MaybeUninit::uninit() }; MOST_PACKS];
    static mut RECEIVED: serial::Ring = serial::Ring::new();

    // SAFETY: this is the only place that takes them.
    let (core, chip) = unsafe { (cortex_m::Peripherals::steal(), Peripherals::steal()) };
    let watchdog = Watchdog::start(chip.IWDG, 2);
    clock::start(&chip.RCC);
    packgate_cortex::start_ticks(core.SYST, clock::CORE_HZ);
    let hardware = Libre {
        pins: Pins::new(chip.GPIOA, chip.GPIOB),
        chip: Bq76920::new(I2c::new(chip.I2C2), SHUNT_MICROOHMS),
        terminals: Adc::new(chip.ADC),
        line: Serial::rs485(chip.USART2, chip.DMA1, RECEIVED),
        chain: Serial::plain(chip.USART1),
        can: Can::new(chip.CAN),
        uptime: clock::Uptime::new(chip.TIM2),
    };
    let mut board = Board::new(&Profile::LIBRE_5S50, 0);
    let mut port = EmuPort::new(filled(PACKS));
    let mut firmware = Firmware::new(
        hardware,
        Flash(FlashController),
        FlashController::LAYOUT,
        &mut board,
        &mut port,
    );
    loop {
        watchdog.feed();
        match firmware.turn() {
            Next::Idle => packgate_cortex::sleep(),
            Next::Busy => {}
            Next::Restart => cortex_m::peripheral::SCB::sys_reset(),
        }
    }
}

/// One at a time: the whole array would not fit on the stack.
#[inline(never)]
fn filled(room: &mut [MaybeUninit<Pack>]) -> &mut [Pack] {
    room.iter_mut().for_each(|pack| _ = pack.write(Pack::default()));
    // SAFETY: every one has just been written.
    unsafe { room.assume_init_mut() }
}
