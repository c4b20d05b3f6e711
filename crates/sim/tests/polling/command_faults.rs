//! Each answer counts by itself.

use packgate_bank::Topology;
use packgate_bus::{Loss, Trouble, Waking};
use packgate_sim::{CommandFault, Kit, Make, Rig, SerialLine, Site, Stage, own_limits};
use packgate_wire::daly::Polarity;
use packgate_wire::pace::Dialect;
use packgate_wire::pack::{Parameter, Reading, Report};
use packgate_wire::units::{Direction, Millis};

use crate::bench::{Bench, mapped};

const DALY: Make = Make::Daly(Polarity::Documented);

/// Whether a reading has what some command tells.
type Tells = fn(&Reading) -> bool;
const FLOW: Tells = |it| it.flow.is_some() && it.gauge.is_some();
const CELLS: Tells = |it| it.cells.is_some();
const EXTREMES: Tells = |it| it.cells.is_some() || it.cell_span.is_some();
const SENSORS: Tells = |it| it.sensors.is_some();
const WARMTH: Tells = |it| it.sensors.is_some() || it.temperature_span.is_some();
const STATUS: Tells = |it| it.status.is_some();
const ANALOG: Tells = |it| FLOW(it) && CELLS(it) && SENSORS(it);

struct Case {
    make: Make,
    /// With whether each gives a voltage.
    readings: Vec<(u16, Tells, bool)>,
    statics: Vec<u16>,
}

fn cases() -> Vec<Case> {
    let case = |make, readings: &[(u16, Tells, bool)], statics: &[u16]| Case {
        make,
        readings: readings.to_vec(),
        statics: statics.to_vec(),
    };
    let ydt = [(0x42, ANALOG, true), (0x44, STATUS, false)];
    let summary: Tells = |it| FLOW(it) && STATUS(it) && it.cell_span.is_some();
    let daly: [(u16, Tells, bool); 9] = [
        (0x90, FLOW, true),
        (0x91, EXTREMES, true),
        (0x92, WARMTH, false),
        (0x93, STATUS, false),
        (0x94, |it| it.wear.is_some(), false),
        (0x95, CELLS, true),
        (0x96, SENSORS, false),
        (0x97, |it| it.cell_flags.is_some(), false),
        (0x98, STATUS, false),
    ];
    let modbus = [
        (0, FLOW, true),
        (100, CELLS, true),
        (200, SENSORS, false),
        (300, SENSORS, false),
        (400, STATUS, false),
    ];
    vec![
        case(Make::Emu, &[ydt[0], ydt[1], (0x5A, summary, true)], &[0x47, 0x51]),
        case(
            Make::Pylontech,
            &[ydt[0], ydt[1], (0x92, |it| it.limits.is_some(), false)],
            &[0x47, 0x51],
        ),
        case(Make::Pace(Dialect::V25), &ydt, &[0xC1, 0xD1, 0xDD]),
        case(Make::Pace(Dialect::Eg4), &ydt, &[0x51]),
        case(Make::Jbd, &[(3, |it| FLOW(it) && STATUS(it), true), (4, CELLS, true)], &[5, 0x24]),
        case(Make::Jk, &[(6, |it| ANALOG(it) && STATUS(it), true)], &[1]),
        case(DALY, &daly, &[0x50, 0x59, 0x5B]),
        case(mapped(), &modbus, &[500, 600]),
    ]
}

#[test]
fn whatever_a_pack_fails_to_answer_the_rest_is_told_and_costs_few_waits() {
    for (Case { make, readings, statics }, seed) in
        (0..40).flat_map(|seed| cases().into_iter().map(move |case| (case, seed)))
    {
        let mut random = fastrand::Rng::with_seed(seed);
        let (mut bench, chance) = (Bench::new(make, 2), random.f64());
        bench.run(Millis(if random.bool() { 0 } else { random.u64(..20_000) }));
        let commands = readings.iter().map(|reading| reading.0).chain(statics);
        let command_faults = Vec::from_iter(commands.filter_map(|command| {
            let fault = random.choice([
                CommandFault::Ignore,
                CommandFault::Refuse,
                CommandFault::Garble,
            ])?;
            (random.f64() < chance).then_some((command, fault))
        }));
        let context = format!("{} with seed {seed}: {command_faults:X?}", make.protocol().name());
        bench.quirks().command_faults.clone_from(&command_faults);
        bench.run(Millis::seconds(90));
        let requests = |bench: &Bench| bench.poller.health(bench.now()).counters.requests;
        let before = requests(&bench);
        bench.run(Millis::seconds(60));

        let is_faulty = |command| command_faults.iter().any(|fault| fault.0 == command);
        let left = Vec::from_iter(readings.iter().filter(|reading| !is_faulty(reading.0)));
        // Two packs on one address look just so.
        let may_be_twins = command_faults.iter().any(|fault| fault.1 == CommandFault::Garble)
            && !left.iter().any(|it| it.2);
        assert!(bench.losses.iter().all(|loss| loss.0 == 0), "{context}");
        if left.is_empty() {
            assert!(!bench.losses.is_empty(), "{context}");
        } else if !may_be_twins {
            assert_eq!(bench.losses, [], "{context}");
            for (command, tells, _) in left {
                assert!(bench.readings(0).any(tells), "{command:X} of {context}");
            }
            let answered = bench.log().iter().filter(|it| it.pack == 1 || !is_faulty(it.command));
            // One may be under way at either end.
            let in_vain = (requests(&bench) - before + 1) as usize - answered.count();
            assert!(
                in_vain <= 2 + 8 * command_faults.len(),
                "{in_vain} requests in vain by {context}"
            );
        }
        let cells = bench.site.packs[0].cells.len();
        assert!(
            bench.readings(0).flat_map(|it| &it.cells).all(|it| it.len() == cells),
            "{context}"
        );
    }
}

#[test]
fn a_command_that_is_answered_again_is_used_again_within_a_minute() {
    for Case { make, readings, .. } in cases() {
        for &(command, tells, _) in &readings {
            let mut bench = Bench::new(make, 1);
            bench.run(Millis::seconds(20));
            bench.quirks().command_faults = vec![(command, CommandFault::Ignore)];
            bench.run(Millis::minutes(3));
            bench.quirks().command_faults.clear();
            bench.run(Millis::minutes(1));
            assert!(bench.readings(0).any(tells), "{command:X} of {}", make.protocol().name());
        }
    }
}

#[test]
fn parameters_that_a_pack_withholds_do_not_cost_the_others() {
    let makes =
        [(Make::Pace(Dialect::V25), 0xD1), (Make::Jbd, 0x24), (DALY, 0x59), (mapped(), 500)];
    for (make, command) in makes {
        for fault in [CommandFault::Ignore, CommandFault::Refuse, CommandFault::Garble] {
            let mut bench = Bench::new(make, 1);
            bench.quirks().command_faults = vec![(command, fault)];
            bench.run(Millis::seconds(20));
            let told = bench.reports.iter().find_map(|report| match &report.1 {
                Report::Parameters(told) => Some(told),
                _ => None,
            });
            let told = told.unwrap_or_else(|| panic!("{} {fault:?}", make.protocol().name()));
            assert_eq!(told.get(Parameter::CellOverVoltage), None);
        }
    }
}

#[test]
fn a_module_that_ignores_its_status_is_never_seen_without_its_own_limits() {
    let mut bench = Bench::new(Make::Pylontech, 2);
    bench.quirks().command_faults =
        vec![(0x44, CommandFault::Ignore), (0x47, CommandFault::Ignore)];
    bench.run(Millis::seconds(30));
    let asked = own_limits(&bench.site.packs[0].board);
    assert!(bench.readings(0).count() > 20);
    assert!(bench.readings(0).all(|reading| reading.limits == Some(asked)));
}

#[test]
fn a_daly_list_that_starts_with_a_frame_from_before_is_placed_by_its_numbers() {
    let mut bench = Bench::new(DALY, 1);
    bench.site.packs[0].cells[15].soc = 0.05;
    bench.site.step(Millis::seconds(1));
    bench.quirks().stale_frame = true;
    bench.run(Millis::seconds(5));
    let cells = bench.readings(0).find_map(|reading| reading.cells.clone());
    assert_eq!(cells, Some(bench.site.packs[0].board.telemetry().cells));
    assert_eq!(bench.losses, []);
}

#[test]
fn a_line_that_carries_replies_is_never_called_silent() {
    for (Case { make, readings, statics }, fault) in [CommandFault::Refuse, CommandFault::Garble]
        .into_iter()
        .flat_map(|fault| cases().into_iter().map(move |case| (case, fault)))
    {
        let mut bench = Bench::new(make, 1);
        let commands = readings.iter().map(|reading| reading.0).chain(statics);
        bench.quirks().command_faults = commands.map(|command| (command, fault)).collect();
        bench.run(Millis::seconds(15));
        let is_silent = bench.log().is_empty();
        let trouble = bench.poller.health(bench.now()).trouble;
        assert_eq!(trouble == Some(Trouble::Silence), is_silent, "{make:?} {fault:?}");
        assert_eq!(bench.losses[0].1 == Loss::Silent, is_silent, "{make:?} {fault:?}");
    }
}

#[test]
fn a_sleeping_board_is_woken_by_wire_where_that_can_be_done() {
    for make in [Make::Jk, DALY] {
        let mut bench = Bench::new(make, 1);
        bench.quirks().asleep = true;
        bench.run(Millis::seconds(10));
        let by_wire = make.protocol().waking() == Some(Waking::ByWire);
        assert_eq!((bench.readings(0).any(FLOW), bench.losses.is_empty()), (by_wire, by_wire));
        bench.site.packs[0].current = -2.0;
        bench.run(Millis::seconds(5));
        assert!(bench.readings(0).any(FLOW));
    }
}

#[test]
fn a_board_that_says_which_way_current_flows_is_heard_whatever_its_sign() {
    let makes = [
        Make::Emu,
        Make::Pylontech,
        Make::Pace(Dialect::Eg4),
        DALY,
        Make::Daly(Polarity::Inverted),
    ];
    for (make, (sun, load, way)) in makes.into_iter().flat_map(|make| {
        [(0.0, 0.2, Direction::Discharge), (0.3, 0.0, Direction::Charge)].map(|flow| (make, flow))
    }) {
        let mut stage = Stage::new(Site::built(&Kit::of(make), Topology::Parallel, 1, 0.6));
        stage.line = SerialLine::of(make, 9600);
        stage.power(sun, load);
        let mut rig = Rig::new(stage);
        rig.run(Millis::seconds(30));
        // Every Daly is read with the documented sign, so one of the two has the wrong one.
        let mut bench = Bench::new(if matches!(make, Make::Daly(_)) { DALY } else { make }, 1);
        (bench.site, bench.line) = (rig.play.stage.site, SerialLine::of(make, 9600));
        bench.run(Millis::seconds(3));
        let said = Vec::from_iter(bench.readings(0).filter_map(|reading| reading.direction));
        assert!(!said.is_empty() && said.iter().all(|&said| said == way), "{make:?}: {said:?}");
    }
}
