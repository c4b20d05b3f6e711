//! The troubles of the machine, the wires and the peers. Each also sees that the daemon has noticed it.

use std::fs;
use std::io::Write;
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal::SIGHUP;
use packgate_sim::{Faults, Quirks};
use toml::toml;

use crate::Scale;
use crate::arena::{Arena, FROZEN_PACK};
use crate::harness::{items, number, wait_for};

/// Does `round` again and again for that long, and counts them.
fn rounds(arena: &mut Arena, lasts: Duration, mut round: impl FnMut(&mut Arena, usize)) -> usize {
    let end = Instant::now() + lasts;
    (0..).take_while(|_| Instant::now() < end).map(|count| round(arena, count)).count()
}

fn pass(arena: &mut Arena, seconds: std::ops::Range<f64>) {
    let time = arena.some_time(seconds);
    arena.pass(time);
}

pub fn kills(arena: &mut Arena, scale: Scale) -> String {
    arena.open();
    let mut left = scale.kills_a_site;
    while left > 0 {
        pass(arena, 0.0..8.0);
        // Some starts are cut short too.
        if left > 1 && arena.random.u8(..4) == 0 {
            arena.kill_and_start(|| {});
            sleep(arena.some_time(0.0..2.0));
            left -= 1;
        }
        arena.restart(|| {});
        left -= 1;
    }
    format!("{} kills on each of {} sites", scale.kills_a_site, crate::KILLED_SITES)
}

pub fn adapters(arena: &mut Arena, scale: Scale) -> String {
    arena.open();
    let mut slowest = Duration::ZERO;
    let count = rounds(arena, scale.lasts, |arena, _| {
        arena.rack.unplug();
        let unplugged = Instant::now();
        arena.daemon().wait_for_problem("port_closed");
        pass(arena, 0.0..10.0);
        arena.forbid_charging(unplugged);
        arena.rack.plug();
        pass(arena, 1.0..8.0);

        arena.excuse();
        arena.can.unplug();
        arena.daemon().wait_for_problem("link_closed");
        pass(arena, 0.0..3.0);
        arena.can.plug();
        let plugged = Instant::now();
        slowest = slowest.max(arena.wait_for_limits(plugged) - plugged);
        pass(arena, 1.0..8.0);
    });
    format!("each adapter unplugged {count} times; frames came again within {slowest:.2?}")
}

pub fn replies(arena: &mut Arena, scale: Scale) -> String {
    // On such a line the frozen pack may be lost for a while, and readings count for this long.
    arena.allowance = Duration::from_secs(15);
    arena.open();
    rounds(arena, scale.lasts, |arena, count| {
        let (late, after) =
            (arena.random.u8(FROZEN_PACK + 1..=8), arena.random.u64(100_000..2_500_000));
        {
            let mut rack = arena.rack.lock();
            rack.line.faults = Faults { loss: 0.05, damage: 0.1, cut: 0.05, ..Faults::default() };
            rack.doubles = count % 2 == 0;
            rack.pack(late).quirks.turnaround = after;
        }
        pass(arena, 5.0..10.0);
        arena.rack.lock().pack(late).quirks = Quirks::default();
    });
    arena.rack.lock().line.faults = Faults::default();
    let bus = &arena.daemon().api("links")["buses"][0];
    let [requests, damaged, stray] =
        ["requests", "damaged_frames", "stray_frames"].map(|it| number(&bus[it]));
    assert!(damaged > 0.0 && stray > 0.0, "{bus}");
    format!("{requests} requests met {damaged} corrupt replies, and {stray} late or doubled ones")
}

fn mount(options: &str, folder: &Path) {
    let mounted =
        Command::new("mount").args(["-t", "tmpfs", "-o", options, "card"]).arg(folder).status();
    assert!(mounted.unwrap().success(), "run this through checks/campaign, which may mount");
}

pub fn disk(arena: &mut Arena, scale: Scale) -> String {
    let card = arena.bench.path("card");
    fs::create_dir(&card).unwrap();
    mount("size=32m", &card);
    arena.bench.set("history", "path", "card/packgate.db");
    arena.open();
    let until_writable = |arena: &mut Arena| {
        let is_disks =
            |problem: &serde_json::Value| problem["name"].to_string().contains("unwritable");
        arena
            .daemon()
            .wait_for("status", |status| !items(&status["problems"]).iter().any(is_disks));
        pass(arena, 1.0..4.0);
    };
    let count = rounds(arena, scale.lasts, |arena, count| {
        let mut filler = fs::File::create(card.join("filler")).unwrap();
        while filler.write_all(&[1; 4096]).is_ok() {}
        // The log has room of its own until it has to grow.
        let problems = || {
            arena.pass(Duration::from_secs(1));
            arena.daemon().api("status")["problems"].to_string()
        };
        wait_for(problems, |problems| problems.contains("history_unwritable"));
        if count % 2 == 1 {
            arena.restart(|| {});
        }
        pass(arena, 3.0..8.0);
        filler.set_len(0).unwrap();
        drop(filler);
        until_writable(arena);

        // The kernel makes no file system read-only under a program that writes to it.
        arena.restart(|| mount("remount,ro", &card));
        arena.daemon().wait_for_problem("history_unwritable");
        sleep(arena.some_time(3.0..8.0));
        mount("remount,rw", &card);
        until_writable(arena);
    });
    format!(
        "full {count} times and read-only as often, and written again each time without a restart"
    )
}

pub fn clock(arena: &mut Arena, scale: Scale) -> String {
    let library =
        format!("/usr/lib/{}-linux-gnu/faketime/libfaketimeMT.so.1", std::env::consts::ARCH);
    assert!(Path::new(&library).exists(), "there is no {library}: install libfaketime");
    let file = arena.bench.path("clock");
    let shift = |seconds: i64| {
        fs::write(file.with_extension("new"), format!("{seconds:+}")).unwrap();
        fs::rename(file.with_extension("new"), &file).unwrap();
    };
    let (now, year) = (jiff::Timestamp::now().as_second(), 365 * 86_400);
    shift(60 - now);
    arena.variables = vec![
        ("LD_PRELOAD", library),
        ("FAKETIME_TIMESTAMP_FILE", file.display().to_string()),
        ("FAKETIME_NO_CACHE", "1".into()),
        ("FAKETIME_DONT_FAKE_MONOTONIC", "1".into()),
    ];
    arena.ledger.skips_readings = true;
    arena.open();
    let shifts = [60 - now, 0, -3600, 10 * year, -year, 86_400];
    let count = rounds(arena, scale.lasts, |arena, count| {
        let seconds = shifts[count % shifts.len()];
        shift(seconds);
        let told: jiff::Timestamp =
            arena.daemon().api("status")["time"].as_str().unwrap().parse().unwrap();
        assert!(
            (told.as_second() - jiff::Timestamp::now().as_second() - seconds).abs() < 30,
            "{told}"
        );
        pass(arena, 2.0..8.0);
    });
    format!("started in 1970, and jumped {} times, by an hour to 56 years, both ways", count - 1)
}

pub fn peers(arena: &mut Arena, scale: Scale) -> String {
    // The kernel takes their connections, and nobody ever reads them.
    let [receiver, broker] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let url = format!("http://{}/", receiver.local_addr().unwrap());
    let mqtt = format!("mqtt://{}", broker.local_addr().unwrap());
    arena.bench.replace("site", Some(toml! { name = "farm" }));
    for (section, url) in [("webhook", &url), ("remote_write", &url), ("mqtt", &mqtt)] {
        arena.bench.section(section);
        arena.bench.set(section, "url", url.as_str());
    }
    arena.open();
    arena.pass(scale.lasts * 3 / 4);
    // Ports stay ours, so that no other program's can be met on them.
    let stop = |listener: &TcpListener| {
        socket2::SockRef::from(listener).shutdown(std::net::Shutdown::Both)
    };
    [&receiver, &broker].into_iter().try_for_each(stop).unwrap();
    arena.pass(scale.lasts / 4);
    for problem in ["webhook_failing", "remote_write_failing", "mqtt_failing"] {
        arena.daemon().wait_for_problem(problem);
    }
    "a broker, a webhook's and a remote write's receiver that hang and then refuse; each was named"
        .into()
}

pub fn reloads(arena: &mut Arena, scale: Scale) -> String {
    arena.open();
    let count = rounds(arena, scale.lasts, |arena, count| {
        fs::write(arena.bench.config_file(), "[bank]\ntopology = 'serial'").unwrap();
        arena.daemon().process.signal(SIGHUP);
        arena.daemon().wait_for_problem("config_refused");
        arena.bench.set("bank", "max_discharge_current_a", arena.random.u32(200..600));
        // Every other time, the inverter's port is opened anew too.
        arena.bench.set("inverter", "voltage_offset_v", (count / 2 % 2) as f64 / 10.0);
        arena.bench.reload(arena.daemon());
        pass(arena, 0.0..4.0);
    });
    format!("{count} bad configurations refused, and as many good ones applied")
}
