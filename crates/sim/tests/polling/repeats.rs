//! Readings that control has asked for again.

use packgate_bus::{Job, Order};
use packgate_sim::Make;
use packgate_wire::emu::Command;
use packgate_wire::units::Millis;

use crate::bench::Bench;

#[test]
fn a_doubted_poll_is_repeated_at_once_and_once_only_and_the_sweep_goes_on() {
    let mut bench = Bench::new(Make::Emu, 3);
    bench.run(Millis::seconds(15));
    bench.doubted = Some(1);
    for id in 0..20 {
        bench.poller.submit(Job { id, pack: Some(2), order: Order::ReadClock });
    }
    bench.run(Millis::seconds(30));
    let log = &bench.log()[2..];
    for run in log.chunk_by(|a, b| (a.pack, a.command) == (b.pack, b.command)).skip(1) {
        let is_cut_off = run[0].at == log[log.len() - 1].at;
        assert!(run[0].pack != 1 || run.len() == 2 || is_cut_off, "{run:?}");
    }
    let mut turns =
        Vec::from_iter(log.iter().filter(|it| it.is(Command::Summary)).map(|it| it.pack));
    turns.dedup();
    assert!(turns.windows(2).all(|pair| pair[1] == (pair[0] + 1) % 3));
    assert_eq!(bench.poller.health(bench.now()).pause, Millis::ZERO);
}

#[test]
fn a_late_doubt_is_settled_after_the_exchange_under_way() {
    let mut bench = Bench::new(Make::Emu, 8);
    bench.run(Millis(15_050));
    let doubted = (bench.log().last().unwrap().pack + 6) % 8;
    bench.poller.ask_again(doubted);
    bench.run(Millis(400));
    assert!(bench.log()[..2].iter().any(|asked| asked.pack == doubted));
}

#[test]
fn nothing_is_repeated_on_a_quiet_line() {
    let mut bench = Bench::new(Make::Emu, 2);
    bench.run(Millis::seconds(5));
    bench.poller.set_quiet(true);
    bench.run(Millis::seconds(1));
    (0..2).for_each(|pack| bench.poller.ask_again(pack));
    bench.run(Millis::seconds(1));
    assert!(bench.log().is_empty());
}
