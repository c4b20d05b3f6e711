//! `scan` against simulated lines, in simulated time.

use packgate_bank::Topology;
use packgate_bus::scan::{Candidate, Scan, ScanAction, Survey};
use packgate_bus::{PROTOCOLS, Protocol};
use packgate_sim::{Pack, SerialLine, Site};
use packgate_wire::emu::{self, Command};
use packgate_wire::units::Millis;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

struct Bench {
    site: Site,
    line: SerialLine,
    /// The packs'. At another rate they hear nothing.
    baud: u32,
    /// What somebody else puts on the line at a given millisecond, for the packs too.
    other: Box<dyn FnMut(u64) -> Vec<u8>>,
    sent: Vec<u8>,
    took: Millis,
}

impl Bench {
    fn new(addresses: &[u8]) -> Self {
        let soc = |index: usize| 0.4 + 0.03 * index as f64;
        let packs = addresses.iter().enumerate();
        let packs =
            packs.map(|(index, &address)| Pack::new(Site::profile(), address, 100.0, soc(index)));
        let mut site = Site::new(Topology::Parallel, packs.collect());
        site.step(Millis::ZERO);
        let (line, other) = (SerialLine::new(9600), Box::new(|_| Vec::new()));
        Self { site, line, baud: 9600, other, sent: Vec::new(), took: Millis::ZERO }
    }

    fn scan(&mut self) -> Survey {
        let (mut scan, mut baud) = (Scan::new(Candidate::all(&protocols(), None)), 0);
        for now in (0..Millis::minutes(2).0).map(Millis) {
            self.line.send(&(self.other)(now.0), now.0 * 1000);
            let mut heard = self.line.advance(&mut self.site.packs, now.0 * 1000);
            if baud != self.baud {
                // A line that is held low gives zeros at any rate.
                heard.iter_mut().filter(|byte| **byte != 0).for_each(|byte| *byte |= 0x80);
            }
            scan.receive(&heard, now);
            match scan.step(now) {
                ScanAction::SetBaud(new) => baud = new,
                ScanAction::Send(request) => {
                    self.sent.extend(&request);
                    if baud == self.baud {
                        self.line.send(&request, now.0 * 1000);
                    }
                }
                ScanAction::Listen { .. } => {}
                ScanAction::Done(survey) => {
                    self.took = now;
                    return survey;
                }
            }
        }
        panic!("the scan does not end");
    }
}

fn protocols() -> Vec<&'static dyn Protocol> {
    PROTOCOLS.to_vec()
}

fn names(survey: &Survey) -> Vec<&str> {
    survey.findings.iter().map(|finding| finding.name()).collect()
}

fn found(survey: &Survey) -> (&str, u32, Vec<u8>) {
    let bus = survey.bus.as_ref().unwrap_or_else(|| panic!("{survey:?}"));
    (bus.protocol.name(), bus.baud, bus.addresses())
}

#[test]
fn eight_packs_are_found_within_fifteen_simulated_seconds() {
    let mut bench = Bench::new(&[1, 2, 3, 4, 5, 6, 7, 8]);
    let survey = bench.scan();
    assert_eq!(found(&survey), ("emu", 9600, (1..=8).collect()));
    assert_eq!(survey.findings, []);
    assert!(bench.took < Millis::seconds(15), "{:?}", bench.took);
}

#[test]
fn packs_at_odd_addresses_and_another_rate_are_found() {
    let mut bench =
        Bench { line: SerialLine::new(19_200), baud: 19_200, ..Bench::new(&[0, 11, 15]) };
    assert_eq!(found(&bench.scan()), ("emu", 19_200, vec![0, 11, 15]));
    assert_eq!(found(&Bench::new(&[13]).scan()), ("emu", 9600, vec![13]));
}

#[test]
fn a_poor_line_hides_no_pack() {
    let mut bench = Bench::new(&[1, 2, 3, 4, 5, 6]);
    bench.site.packs.iter_mut().for_each(|pack| pack.quirks.needs_pause = 200_000);
    let faults = &mut bench.line.faults;
    (faults.echo, faults.idle_byte, faults.chunk, faults.damage) = (true, Some(0xFF), 16_000, 0.15);
    let survey = bench.scan();
    assert_eq!((found(&survey).2, names(&survey)), ((1..=6).collect(), vec!["echo"]));
}

#[test]
fn a_line_with_no_pack_is_named_for_what_was_heard() {
    type Fault = fn(&mut Bench);
    let lines: [(Fault, &str); 5] = [
        (|bench| bench.site.packs[0].quirks.silent = true, "silence"),
        (
            |bench| (bench.site.packs[0].quirks.silent, bench.line.faults.echo) = (true, true),
            "only_echo",
        ),
        (|bench| bench.line.faults.wrong_baud = true, "garbage"),
        (|bench| bench.site.packs[0].quirks.refuses = vec![Command::Telemetry], "unreadable"),
        (
            |bench| {
                let mut random = fastrand::Rng::with_seed(1);
                bench.line.faults.echo = true;
                bench.other =
                    Box::new(move |now| Vec::from_iter((now % 3 == 0).then(|| random.u8(..))));
            },
            "noise",
        ),
    ];
    for (fault, wanted) in lines {
        let mut bench = Bench::new(&[1]);
        fault(&mut bench);
        let survey = bench.scan();
        assert_eq!((survey.bus.is_none(), names(&survey)), (true, vec![wanted]), "{survey:?}");
    }
}

#[test]
fn swapped_wires_are_named() {
    let mut bench = Bench::new(&[1]);
    bench.line.faults.reversed = true;
    assert_eq!(names(&bench.scan()), ["reversed"]);
}

#[test]
fn two_packs_on_one_address_are_named_and_stay_in_the_bank() {
    let survey = Bench::new(&[1, 2, 2, 3]).scan();
    assert_eq!((found(&survey).2, names(&survey)), (vec![1, 2, 3], vec!["shared_address"]));
    assert!(survey.findings[0].to_string().contains("address 2"));
    assert_eq!(names(&Bench::new(&[1, 1]).scan()), ["shared_address"]);
}

#[test]
fn a_line_with_a_master_is_only_listened_to() {
    for baud in [9600, 19_200] {
        let mut bench = Bench { line: SerialLine::new(baud), baud, ..Bench::new(&[1, 2]) };
        bench.line.faults.echo = true;
        bench.other = Box::new(|now| match now % 1000 {
            slot @ (0 | 150 | 300) => {
                emu::request((slot / 150) as u8 + 1, Command::Summary).to_bytes().to_vec()
            }
            _ => Vec::new(),
        });
        let survey = bench.scan();
        assert_eq!(found(&survey), ("emu", baud, vec![1, 2, 3]));
        assert_eq!(names(&survey), ["other_master", "pack_lost"]);
        assert!(survey.bus.unwrap().listen_only && bench.sent.is_empty());
    }
}

#[test]
fn a_master_that_reads_nothing_leaves_nothing_to_listen_to() {
    let mut bench = Bench::new(&[1]);
    bench.line.faults.second_master = true;
    let survey = bench.scan();
    assert_eq!((survey.bus.is_none(), names(&survey)), (true, vec!["other_master"]));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, cases: 16, ..Default::default() })]

    #[test]
    fn any_bytes_end_in_a_finding_and_no_pack(noise in vec(vec(any::<u8>(), 0..40), 1..50)) {
        let mut scan = Scan::new(Candidate::all(&protocols(), None));
        let done = (0..10_000).map(|tick| Millis(tick * 100)).zip(noise.iter().cycle()).find_map(|(now, bytes)| {
            scan.receive(bytes, now);
            if let ScanAction::Done(survey) = scan.step(now) { Some(survey) } else { None }
        });
        prop_assert!(done.is_some_and(|survey| survey.bus.is_none() && !survey.findings.is_empty()));
    }
}
