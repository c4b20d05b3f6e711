//! The built binary's reaction time, CPU and memory, over paced pseudo-terminals.
//! `docs/benchmarks.md` has the method.

#[expect(unused, reason = "the tests use the rest of it")]
#[path = "../tests/outside/harness/mod.rs"]
mod harness;
#[path = "campaign/memory.rs"]
mod memory;

use std::thread::sleep;
use std::time::{Duration, Instant};

use harness::{Bench, Daemon, Device, Rack, wait_for};
use packgate_bank::Topology;
use packgate_sim::{Pack, Quirks, Site};
use packgate_wire::units::Millis;

const TRIALS: u32 = 64;
/// Long enough for a commit of the history.
const WATCH_FOR: Duration = Duration::from_secs(35);
const LIMITS_FRAME: u16 = 0x351;

/// Notes when each reply ends.
struct Tapped {
    rack: Rack,
    reply_ends: Vec<Instant>,
}

impl Device for Tapped {
    fn exchange(&mut self, received: &[u8], now: Duration) -> Vec<u8> {
        let said = self.rack.exchange(received, now);
        self.reply_ends.extend(said.contains(&b'\r').then(Instant::now));
        said
    }

    fn next_due(&self) -> Option<Duration> {
        self.rack.next_due()
    }
}

fn main() {
    reaction();
    println!(
        "\n| packs | buses | CPU, % of a core | peak memory, MB | CPU for each pack, against the first row |\n|--:|--:|--:|--:|--:|"
    );
    let one = cost(1, None);
    cost(10, Some(one));
}

fn reaction() {
    let alike = (1..=8).map(|address| Pack::new(Site::profile(), address, 100.0, 0.6));
    let rack = Rack::new(Site::new(Topology::Parallel, alike.collect()));
    let sweep = 8.0 * (rack.line.wire_time(100) + Quirks::default().turnaround) as f64 / 1e6;
    let mut bench = Bench::new(Topology::Parallel);
    let line = bench.bus("rack", (1..=8).collect(), Tapped { rack, reply_ends: Vec::new() });
    let inverter = bench.inverter("pylontech");
    let (started, daemon) = (Instant::now(), bench.start());
    let first_frame =
        wait_for(|| inverter.lock().frames.first().map(|frame| frame.0), Option::is_some).unwrap()
            - started;
    daemon.wait_until_settled();
    println!(
        "L is {sweep:.3} s. First frame after {first_frame:.2?}; the packs' own limits after {:.1?}.\n",
        started.elapsed()
    );
    daemon.wait_for("packs/rack-8", |pack| pack["model"].is_string());

    let (mut random, mut times, mut last_steps) =
        (fastrand::Rng::with_seed(1), Vec::new(), Vec::new());
    // Each trial makes one pack the coldest so far, so the limit falls every time and never has to rise.
    for trial in 0..TRIALS {
        sleep(Duration::from_millis(random.u64(100..1100)));
        let (before, seen) = (inverter.words(LIMITS_FRAME)[1], inverter.lock().frames.len());
        let changed = {
            let rack = &mut line.lock().rack;
            rack.pack(random.u8(1..=8)).set_temperature(14.6 - 0.2 * f64::from(trial));
            rack.site.step(Millis::ZERO);
            Instant::now()
        };
        let lowered = || {
            let frames = &inverter.lock().frames;
            let is_lower = |data: &[u8]| i16::from_le_bytes([data[2], data[3]]) < before;
            frames[seen..]
                .iter()
                .find(|(_, frame)| frame.id == LIMITS_FRAME && is_lower(&frame.data))
                .map(|frame| frame.0)
        };
        let lowered = wait_for(lowered, Option::is_some).unwrap();
        times.push((lowered - changed).as_secs_f64() / sweep);
        let reply_end = *line.lock().reply_ends.iter().rfind(|&&end| end <= lowered).unwrap();
        last_steps.push((lowered - reply_end).as_secs_f64() * 1000.0);
    }
    println!("| 8 packs, {TRIALS} trials | mean | worst |\n|---|--:|--:|");
    for (title, unit, values) in [
        ("from the change to the frame", "L", times),
        ("from the reply's end to the frame", "ms", last_steps),
    ] {
        let (mean, worst) = (
            values.iter().sum::<f64>() / f64::from(TRIALS),
            values.iter().copied().fold(0.0, f64::max),
        );
        println!("| {title} | {mean:.2} {unit} | {worst:.2} {unit} |");
    }
}

/// Returns the part of a core for each pack.
fn cost(buses: usize, against: Option<f64>) -> f64 {
    let mut bench = Bench::new(Topology::Parallel);
    bench.set("history", "interval_s", 10);
    let _racks: Vec<_> = (0..buses)
        .map(|bus| bench.rack(&format!("rack{bus}"), Site::typical(Topology::Parallel, 16, 0.6)))
        .collect();
    let _inverter = bench.inverter("victron");
    let daemon = bench.start();
    daemon.process.wait_for_log("charge voltage limit");
    sleep(Duration::from_secs(20));
    let (before, started) = (cpu_time(&daemon), Instant::now());
    sleep(WATCH_FOR);
    let core = (cpu_time(&daemon) - before).as_secs_f64() / started.elapsed().as_secs_f64();
    daemon.wait_until_settled();
    daemon.get("/metrics");
    let each = core / (16 * buses) as f64;
    println!(
        "| {} | {buses} | {:.2} | {:.1} | {:.2} |",
        16 * buses,
        core * 100.0,
        memory::megabytes(&daemon.process, "VmHWM"),
        each / against.unwrap_or(each)
    );
    each
}

/// Of all its threads, those that have ended too.
fn cpu_time(daemon: &Daemon) -> Duration {
    let pid = nix::unistd::Pid::from_raw(daemon.process.id() as i32);
    nix::time::clock_getcpuclockid(pid).and_then(nix::time::clock_gettime).unwrap().into()
}
