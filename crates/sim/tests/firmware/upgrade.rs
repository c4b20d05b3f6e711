//! An upgrade, from the first message to the confirmation, and all that can interrupt it.

use packgate_firmware::{Profile, upgrade};
use packgate_sim::{Flash, Stock};
use packgate_wire::emu::{self, Command};
use packgate_wire::jbd;
use packgate_wire::pack::{Parameter, Version};
use packgate_wire::units::{Milliamps, Millis};
use packgate_wire::upgrade::{CHUNK, Header, Refusal, Reply, Request, Standing};

use crate::device::{Device, OLD, SMALL};

const NEW: Version = Version(0, 2);

fn image(version: Version) -> Vec<u8> {
    Stock::image("emu-1203", version, 4001)
}

fn ask(device: &mut Device, request: Request) -> Reply {
    let reply =
        device.answer(&emu::frame(1, Command::Upgrade, request.to_bytes().into_iter().collect()));
    Reply::parse(&reply.unwrap().info).unwrap()
}

fn status(device: &mut Device) -> (Version, Standing, bool) {
    let Reply::Status { running, standing, has_annex } = ask(device, Request::Status) else {
        panic!("no status")
    };
    (running.version, standing, has_annex)
}

fn send(device: &mut Device, begin: Request, part: &[u8]) -> Reply {
    ask(device, begin);
    for (offset, piece) in (0..).step_by(CHUNK).zip(part.chunks(CHUNK)) {
        ask(device, Request::Data { offset, bytes: piece.try_into().unwrap() });
    }
    ask(device, Request::Check)
}

fn stage(device: &mut Device, image: &[u8]) -> Reply {
    let header = Header::parse(image).unwrap();
    send(device, Request::Begin(header), &image[..header.core.length as usize]);
    ask(device, Request::Install)
}

fn confirm_and_finish(device: &mut Device, image: &[u8]) {
    device.run(Millis::seconds(5));
    send(device, Request::BeginAnnex, &image[Header::parse(image).unwrap().core.length as usize..]);
}

fn upgraded(mut device: Device, version: Version) -> Device {
    stage(&mut device, &image(version));
    let mut device = device.restarted();
    confirm_and_finish(&mut device, &image(version));
    assert_eq!(status(&mut device), (version, Standing::Confirmed, true));
    device
}

/// With a parameter of its own, a record, and an earlier upgrade's journal.
fn used() -> Device {
    let mut device = Device::new("emu-1203");
    device.write(&[(Parameter::CellOverVoltage, 3600)]);
    device.measured.current = Milliamps::whole(5);
    device.run(Millis::seconds(1));
    upgraded(upgraded(device, Version(0, 0)), OLD)
}

fn assert_has_its_own(device: &mut Device) {
    assert_eq!(device.board.parameters().get(Parameter::CellOverVoltage), Some(3600));
    assert_eq!(device.records()[0].current, Milliamps::whole(5));
}

/// The flash as it is left when the power goes at each write of the boot loader in turn.
fn boots_cut_short(device: &mut Device) -> impl Iterator<Item = Flash> {
    let flash = device.storage.flash().clone();
    (flash.operations..).map_while(move |write| {
        let mut flash = Flash::clone(&flash);
        flash.cut_at = Some(write);
        _ = upgrade::boot(&mut flash, &SMALL);
        let was_cut = flash.is_cut();
        flash.cut_at = None;
        was_cut.then_some(flash)
    })
}

#[test]
fn power_cut_at_every_write_of_the_transfer_leaves_a_pack_that_starts_and_can_be_upgraded() {
    let (device, mut cuts) = (used(), 0);
    for (cut, reply) in device.cut_at_every_write(|device| stage(device, &image(NEW))) {
        let mut after = cut.restarted();
        let (version, standing, _) = status(&mut after);
        assert!(
            (version, standing) == (NEW, Standing::OnTrial)
                || version == OLD && !matches!(reply, Reply::Has(_))
        );
        assert_has_its_own(&mut after);
        if cuts % 50 == 0 {
            upgraded(after.restarted(), NEW);
        }
        cuts += 1;
    }
    assert!(cuts > 750, "{cuts}");
}

#[test]
fn power_cut_at_every_write_of_the_swap_or_of_a_rollback_leaves_a_whole_image() {
    let mut device = used();
    stage(&mut device, &image(NEW));
    let mut on_trial = device.clone().restarted();
    let outcomes = [&mut device, &mut on_trial].map(|device| {
        let start = |flash| {
            let mut after = Device::start(&Profile::EMU_1203, flash, SMALL);
            assert_has_its_own(&mut after);
            let outcome = status(&mut after);
            assert_eq!(
                status(&mut after.restarted()),
                (OLD, Standing::RolledBack, false),
                "the way back is whole too"
            );
            outcome.0
        };
        Vec::from_iter(boots_cut_short(device).map(start))
    });
    // The last write of a swap says that the new image has had its try.
    let [swap, rollback] = outcomes;
    assert!(swap.len() > 2048 && swap[..swap.len() - 1].iter().all(|&version| version == NEW));
    assert!(rollback.len() > 1024 && rollback.iter().all(|&version| version == OLD));
}

#[test]
fn power_cut_at_every_write_of_the_confirmation_and_the_annex_never_leaves_half_an_annex_in_use() {
    let mut device = used();
    stage(&mut device, &image(NEW));
    let finish = |device: &mut Device| confirm_and_finish(device, &image(NEW));
    let outcomes: Vec<_> = device
        .restarted()
        .cut_at_every_write(finish)
        .map(|(cut, ())| status(&mut cut.restarted()))
        .collect();
    let (last, cut) = outcomes.split_last().unwrap();
    assert_eq!(*last, (NEW, Standing::Confirmed, true));
    assert!(cut.len() > 250 && cut[1..].iter().all(|outcome| outcome.0 == NEW));
    assert!(cut[..cut.len() - 1].iter().all(|outcome| !outcome.2));
}

#[test]
fn firmware_that_is_never_asked_or_cannot_measure_gives_up_after_5_minutes_and_is_rolled_back() {
    for measures in [true, false] {
        let mut device = used();
        stage(&mut device, &image(NEW));
        let mut device = device.restarted();
        device.measured.failed = !measures;
        assert!(!device.run(Millis::minutes(5) - Millis(100)).storage.wants_restart());
        if !measures {
            assert_eq!(ask(&mut device, Request::BeginAnnex), Reply::Refused(Refusal::OnTrial));
        }
        assert!(device.run(Millis(100)).storage.wants_restart());
        let mut device = device.restarted();
        assert_eq!(status(&mut device), (OLD, Standing::RolledBack, false));
        assert_has_its_own(&mut upgraded(device, NEW));
    }
}

#[test]
fn ordinary_polling_confirms_new_firmware_so_a_gateway_that_restarts_does_no_harm() {
    let mut device = used();
    stage(&mut device, &image(NEW));
    let mut device = device.restarted();
    device.run(Millis::seconds(5)).ask(Command::Summary);
    assert!(!device.run(Millis::minutes(10)).storage.wants_restart());
    assert_eq!(device.restarted().storage.version(), NEW);
}

#[test]
fn the_pack_itself_refuses_an_image_that_is_for_another_too_large_or_damaged() {
    let mut device = used();
    let begin = |image: Vec<u8>| Request::Begin(Header::parse(&image).unwrap());
    let other = Stock::image("emu-1202", NEW, 4001);
    assert_eq!(ask(&mut device, begin(other.clone())), Reply::Refused(Refusal::WrongTarget));
    assert_eq!(
        ask(&mut device, begin(Stock::image("emu-1203", NEW, 6000))),
        Reply::Refused(Refusal::TooLarge)
    );

    let mut flipped = image(NEW);
    flipped[2500] ^= 1;
    for sent in [&flipped[..3001], &image(NEW)[..2880], &other[..3001]] {
        assert_eq!(send(&mut device, begin(image(NEW)), sent), Reply::Refused(Refusal::Damaged));
        assert_eq!(ask(&mut device, Request::Install), Reply::Refused(Refusal::Damaged));
    }
    assert_eq!(device.restarted().storage.version(), OLD);
}

#[test]
fn an_image_that_decays_before_the_swap_is_not_run() {
    let mut device = used();
    stage(&mut device, &image(NEW));
    device.storage.flash().load(SMALL.staged() + 2500, &[0; 4]);
    assert!(matches!(status(&mut device.restarted()), (OLD, Standing::RolledBack, _)));
}

#[test]
fn a_piece_that_comes_twice_or_too_early_is_not_written() {
    let (mut device, image) = (used(), image(NEW));
    ask(&mut device, Request::Begin(Header::parse(&image).unwrap()));
    let has = [0, 0, 2, 1].map(|piece| {
        let bytes = image[piece * CHUNK..][..CHUNK].try_into().unwrap();
        ask(&mut device, Request::Data { offset: (piece * CHUNK) as u32, bytes })
    });
    assert_eq!(has, [192, 192, 192, 384].map(Reply::Has));
}

#[test]
fn a_jbd_board_takes_the_same_messages() {
    let data = Request::Status.to_bytes().into_iter().collect();
    let reply = Device::new("jbd-sp21").jbd(jbd::Frame::Write { register: jbd::UPGRADE, data });
    assert!(
        matches!(Reply::parse(reply.data()), Some(Reply::Status { running, .. }) if running.version == OLD)
    );
}
