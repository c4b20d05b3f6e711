//! Parameters and state in flash.

use packgate_firmware::{PAGE, Profile};
use packgate_wire::emu::{Order, ReturnCode};
use packgate_wire::pack::{Alarm, Capacity, Parameter};
use packgate_wire::units::{MilliampHours, Milliamps, Millis};

use crate::device::{Device, SMALL, factory_flash};

fn over_voltage(device: &Device) -> i32 {
    device.board.parameters().get(Parameter::CellOverVoltage).unwrap()
}

#[test]
fn power_cut_at_every_write_of_a_save_leaves_all_the_old_parameters_or_all_the_new() {
    let change = |millivolts| {
        [(Parameter::CellOverVoltage, millivolts), (Parameter::HeaterEnabled, millivolts % 2)]
    };
    let (mut device, mut cuts) = (Device::new("emu-1203"), 0);
    // Into blank flash, and then onto each of the two pages.
    for millivolts in 3600..3603 {
        let (old, new) = (
            device.board.parameters().clone(),
            device.board.parameters().with(&change(millivolts)),
        );
        for (cut, code) in device.cut_at_every_write(|device| device.write(&change(millivolts))) {
            assert_eq!(cut.board.parameters(), if code == ReturnCode::Done { &new } else { &old });
            let mut after = cut.restarted();
            let kept = after.board.parameters();
            assert!(*kept == new || *kept == old && code == ReturnCode::StorageFailed);
            assert_eq!(after.write(&change(3640)), ReturnCode::Done);
            assert_eq!(over_voltage(&after.restarted()), 3640);
            cuts += 1;
        }
        device.write(&change(millivolts));
    }
    assert!(cuts > 3 * 150, "{cuts}");
}

#[test]
fn power_cut_at_every_write_of_the_state_keeps_the_parameters_and_one_state_or_the_other() {
    let mut device = Device::new("emu-1203");
    device.write(&[(Parameter::CellOverVoltage, 3600)]);
    // Enough to fill a page and turn to the next.
    for amp_hours in 101..140 {
        let learn = |device: &mut Device| {
            device.order(Order::SetCapacity(Capacity::Full, MilliampHours::whole(amp_hours)))
        };
        for (cut, _) in device.cut_at_every_write(learn) {
            let after = cut.restarted();
            assert!(
                (amp_hours - 1..=amp_hours).contains(&(after.board.summary().gauge.full.0 / 1000))
            );
            assert_eq!(over_voltage(&after), 3600);
        }
        learn(&mut device);
    }
}

#[test]
fn the_gauge_outlasts_a_restart_and_a_write_and_flash_wears_evenly_and_slowly() {
    let mut device = Device::new("emu-1203");
    device.order(Order::SetCapacity(Capacity::Full, MilliampHours::whole(85)));
    for _day in 0..30 {
        for amps in [17, -17] {
            device.measured.current = Milliamps::whole(amps);
            device.run(Millis::hours(4)).measured.current = Milliamps::ZERO;
            device.run(Millis::hours(8));
        }
    }
    device.write(&[(Parameter::CellOverVoltage, 3600)]);
    let before = device.board.telemetry();
    let mut device = device.restarted();
    let after = device.board.telemetry();
    assert_eq!((after.gauge, after.wear), (before.gauge, before.wear));
    assert_eq!((after.gauge.full, after.wear.cycles), (MilliampHours::whole(85), Some(30)));

    // The chip is good for 10,000 erases, which at this rate are over 20 years.
    let erases = &device.storage.flash().erases[(SMALL.settings() / PAGE) as usize..][..2];
    assert!(erases[0].abs_diff(erases[1]) <= 1 && (1..=40).contains(&erases[0]), "{erases:?}");
}

#[test]
fn flash_that_cannot_be_written_is_a_fault_that_stops_nothing() {
    let mut device = Device::new("emu-1203");
    device.storage.flash().cut_at = Some(0);
    assert_eq!(device.write(&[(Parameter::CellOverVoltage, 3600)]), ReturnCode::StorageFailed);
    let board = &device.run(Millis::seconds(1)).board;
    assert!(board.alarms().contains(Alarm::StorageFault) && board.outputs().closed.discharge);
}

#[test]
fn noise_or_zeros_where_the_settings_go_give_the_factorys() {
    let mut random = fastrand::Rng::with_seed(7);
    for mask in [0x00, 0xFF] {
        let mut flash = factory_flash("emu-1203", &SMALL);
        let noise: Vec<_> =
            (SMALL.settings()..SMALL.image()).map(|_| random.u8(..) & mask).collect();
        flash.load(SMALL.settings(), &noise);
        let mut device = Device::start(&Profile::EMU_1203, flash, SMALL);
        assert_eq!((over_voltage(&device), device.records().len()), (3650, 0));
        assert_eq!(
            device.run(Millis::seconds(3)).write(&[(Parameter::CellOverVoltage, 3600)]),
            ReturnCode::Done
        );
        assert_eq!(over_voltage(&device.restarted()), 3600);
    }
}

/// The first format of a pack's flash, byte for byte. Every later firmware must read it.
#[test]
fn the_first_format_of_the_flash_is_read() {
    let mut flash = factory_flash("emu-1203", &SMALL);
    for (at, hex) in include_str!("format-1.txt").lines().filter_map(|line| line.split_once(' ')) {
        let bytes: Vec<_> = (0..hex.len())
            .step_by(2)
            .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
            .collect();
        flash.load(at.parse().unwrap(), &bytes);
    }
    let mut device = Device::start(&Profile::EMU_1203, flash, SMALL);
    let expected = Profile::EMU_1203
        .factory_parameters()
        .with(&[(Parameter::CellOverVoltage, 3600), (Parameter::DischargeOverCurrent, -108_000)]);
    assert_eq!(device.board.parameters(), &expected);
    let gauge = device.board.summary().gauge;
    assert_eq!((gauge.full.0, gauge.remaining.0), (85_000, 42_500));
    let record = device.records().pop().unwrap();
    assert_eq!(
        (&*record.time.to_string(), record.cells[1].0, record.current.0),
        ("2026-12-25T03:00:01", 2700, -12_000)
    );
    assert!(record.alarms.contains(Alarm::CellUnderVoltage));
}
