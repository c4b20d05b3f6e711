//! Several boards' main loops on one line, with no gateway: the master, its one key, and automatic addressing.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::convert::Infallible;
use std::rc::Rc;

use embedded_hal_nb::nb::{self, Error::WouldBlock};
use embedded_hal_nb::serial::{ErrorType, Read, Write};
use packgate_firmware::runtime::{Dial, EmuPort, Firmware, Hardware};
use packgate_firmware::{Board, Lit, Measurement, Outputs, Profile};
use packgate_sim::Flash;
use packgate_wire::emu::{self, Command};
use packgate_wire::inverter::{CanFrame, Dialect, Heard, Limits, PYLONTECH, VICTRON};
use packgate_wire::pack::Parameter;
use packgate_wire::units::{DeciCelsius, Milliamps, Millis, Millivolts};
use packgate_wire::ydt::Frame;

use crate::device::{SMALL, at_rest, factory_flash};

/// Takes one byte at a time, as a UART does.
#[derive(Default)]
struct Uart {
    received: VecDeque<u8>,
    sending: Option<u8>,
}

impl ErrorType for Uart {
    type Error = Infallible;
}

impl Read for Uart {
    fn read(&mut self) -> nb::Result<u8, Infallible> {
        self.received.pop_front().ok_or(WouldBlock)
    }
}

impl Write for Uart {
    fn write(&mut self, byte: u8) -> nb::Result<(), Infallible> {
        self.flush().map(|()| self.sending = Some(byte))
    }

    fn flush(&mut self) -> nb::Result<(), Infallible> {
        self.sending.map_or(Ok(()), |_| Err(WouldBlock))
    }
}

#[derive(Default)]
struct Pins {
    now: Millis,
    dial: Dial,
    inputs: Measurement,
    outputs: Outputs,
    line: Uart,
    chain: Uart,
    is_unplugged: bool,
    can: Rc<RefCell<Vec<(Millis, CanFrame)>>>,
}

impl Hardware for Pins {
    fn now(&mut self) -> Millis {
        self.now
    }

    fn measure(&mut self, _: &Board, measured: &mut Measurement) {
        measured.clone_from(&self.inputs);
    }

    fn drive(&mut self, outputs: Outputs, _: Lit) {
        self.outputs = outputs;
    }

    fn dial(&mut self) -> Dial {
        self.dial
    }

    fn line(&mut self) -> &mut (impl Read + Write) {
        &mut self.line
    }

    fn chain(&mut self) -> Option<&mut (impl Read + Write)> {
        Some(&mut self.chain)
    }

    fn send_can(&mut self, frame: &CanFrame) {
        self.can.borrow_mut().push((self.now, frame.clone()));
    }
}

type Node = Firmware<'static, Pins, Flash, EmuPort<'static>>;

/// With room for eight packs, as on the real board.
fn node(dial: Dial, flash: Flash, settings: &[(Parameter, i32)]) -> Node {
    let board = Box::leak(Box::new(Board::new(&Profile::EMU_1203, 0)));
    settings.iter().for_each(|&(parameter, value)| board.set_parameter(parameter, value));
    let port = Box::leak(Box::new(EmuPort::new(vec![Default::default(); 8].leak())));
    Firmware::new(
        Pins { dial, inputs: at_rest(board), ..Pins::default() },
        flash,
        SMALL,
        board,
        port,
    )
}

struct Rack {
    nodes: Vec<Node>,
    /// All that has been on the line.
    line: Vec<u8>,
}

impl Rack {
    fn new(dials: impl IntoIterator<Item = Dial>, settings: &[(Parameter, i32)]) -> Self {
        let nodes =
            dials.into_iter().map(|dial| node(dial, factory_flash("emu-1203", &SMALL), settings));
        Self { nodes: nodes.collect(), line: Vec::new() }
    }

    fn with_master(slaves: u8, settings: &[(Parameter, i32)]) -> Self {
        let mut rack = Self::new((0..=slaves).map(|address| Dial { address, slaves }), settings);
        rack.run(60);
        rack
    }

    fn pins(&mut self, pack: usize) -> &mut Pins {
        &mut self.nodes[pack].parts.hardware
    }

    /// A byte a millisecond, which is about 9600 baud. Two talkers at once fail the test.
    fn run(&mut self, seconds: u64) -> &mut Self {
        for _ in 0..1000 * seconds {
            let (mut on_the_line, mut from_upstream) = (None, None);
            for node in &mut self.nodes {
                node.turn();
                let pins = &mut node.parts.hardware;
                pins.now.0 += 1;
                pins.chain
                    .received
                    .extend(std::mem::replace(&mut from_upstream, pins.chain.sending.take()));
                if let Some(byte) = pins.line.sending.take().filter(|_| !pins.is_unplugged) {
                    assert_eq!(on_the_line.replace(byte), None, "a collision");
                }
            }
            self.line.extend(on_the_line);
            self.carry(on_the_line.as_slice());
        }
        self
    }

    fn carry(&mut self, bytes: &[u8]) {
        let plugged = self
            .nodes
            .iter_mut()
            .map(|node| &mut node.parts.hardware)
            .filter(|pins| !pins.is_unplugged);
        plugged.for_each(|pins| pins.line.received.extend(bytes));
    }

    fn answers(&mut self, address: u8) -> bool {
        self.line.clear();
        self.carry(&emu::request(address, Command::Summary).to_bytes());
        Frame::parse(&self.run(1).line).is_ok_and(|reply| reply.address == address)
    }

    fn heard(&mut self, dialect: &Dialect) -> Heard {
        let mut heard = Heard::default();
        self.pins(0)
            .can
            .borrow()
            .iter()
            .for_each(|(_, frame)| assert!((dialect.decode)(frame, &mut heard)));
        heard
    }

    fn limits(&mut self) -> Limits {
        self.heard(&PYLONTECH).limits.unwrap()
    }

    fn hold_button(&mut self, seconds: u64) -> &mut Self {
        self.pins(0).inputs.button = true;
        self.run(seconds).pins(0).inputs.button = false;
        self.run(1)
    }

    fn are_on(&self) -> Vec<bool> {
        self.nodes.iter().map(|node| node.parts.hardware.outputs.closed.discharge).collect()
    }
}

#[test]
fn a_master_reports_eight_packs_as_one_battery_once_a_second() {
    let mut rack = Rack::with_master(7, &[]);
    (0..8).for_each(|pack| rack.pins(pack).inputs.current = Milliamps::whole(-10));
    rack.pins(0).can.borrow_mut().clear();
    let heard = rack.run(60).heard(&PYLONTECH);
    assert_eq!(
        (heard.packs_online, heard.current, heard.voltage),
        (Some(8), Some(Milliamps::whole(-80)), Some(Millivolts(13_200)))
    );
    let limits = heard.limits.unwrap();
    assert!(
        limits.charge_voltage == Millivolts(14_000)
            && (300_000..=800_000).contains(&limits.current.discharge.0),
        "{limits:?}"
    );

    let times: Vec<_> = rack
        .pins(0)
        .can
        .borrow()
        .iter()
        .filter(|sent| sent.1.id == 0x351)
        .map(|sent| sent.0.0)
        .collect();
    assert!(
        times.windows(2).all(|pair| pair[1] - pair[0] <= 1200) && times.len() < 80,
        "{times:?}"
    );
}

#[test]
fn the_gateways_rules_hold_for_a_slaves_cold_cell_its_own_settings_and_its_silence() {
    let mut rack = Rack::with_master(2, &[]);
    let before = rack.limits();
    rack.pins(2).inputs.sensors[0].temperature = DeciCelsius::whole(-1);
    assert!(
        before.current.charge > Milliamps::ZERO
            && rack.run(2).limits().current.charge == Milliamps::ZERO
    );

    rack.pins(2).is_unplugged = true;
    let unseen = rack.run(120).limits();
    assert!(
        unseen.current.discharge < before.current.discharge
            && unseen.charge_voltage <= Millivolts(13_500),
        "{unseen:?}"
    );

    rack.nodes[2].parts.board.set_parameter(Parameter::DischargeHighCurrent, -10_000);
    rack.pins(2).is_unplugged = false;
    assert!(rack.run(60).limits().current.discharge <= Milliamps::whole(30));
}

#[test]
fn an_empty_master_speaks_for_its_slaves_for_as_long_as_they_carry_the_load() {
    let mut rack = Rack::with_master(2, &[]);
    rack.pins(0).inputs.cells[0] = Millivolts(2700);
    (1..=2).for_each(|pack| rack.pins(pack).inputs.current = Milliamps::whole(-5));
    rack.run(100).pins(0).can.borrow_mut().clear();
    assert_eq!(rack.run(2).are_on(), [false, true, true]);
    assert!(rack.limits().current.discharge > Milliamps::whole(10));

    (1..=2).for_each(|pack| rack.pins(pack).inputs.current = Milliamps::ZERO);
    assert!(!rack.run(25).nodes[0].parts.board.is_awake(), "an idle bank does not drain it");
}

#[test]
fn a_master_can_be_set_to_a_string_and_to_victron() {
    let heard =
        Rack::with_master(3, &[(Parameter::MasterInSeries, 1), (Parameter::MasterInverter, 2)])
            .heard(&VICTRON);
    assert_eq!(
        (heard.voltage, heard.limits.unwrap().charge_voltage),
        (Some(Millivolts(52_800)), Millivolts(56_000))
    );
    assert!(heard.cells.is_some());
}

#[test]
fn with_more_slaves_than_room_the_rest_count_as_unseen() {
    let heard = Rack::with_master(9, &[]).heard(&PYLONTECH);
    assert_eq!(heard.packs_online, Some(7));
    assert!(
        heard.limits.unwrap().charge_voltage <= Millivolts(13_500)
            && !heard.warnings.unwrap().is_empty()
    );
}

#[test]
fn the_masters_button_stops_the_inverter_switches_every_pack_off_and_then_on_again() {
    let mut rack = Rack::with_master(3, &[]);
    assert_eq!(
        (rack.hold_button(7).limits().current, rack.are_on()),
        (Default::default(), vec![true; 4])
    );
    assert_eq!(rack.run(5).are_on(), [false; 4]);
    rack.line.clear();
    assert!(rack.run(60).line.is_empty(), "traffic would wake them");

    assert_eq!(rack.hold_button(1).run(5).are_on(), [true; 4]);
    assert!(rack.limits().current.discharge > Milliamps::whole(50));
}

#[test]
fn the_one_key_gives_up_while_packs_feed_each_other() {
    let mut rack = Rack::with_master(2, &[]);
    (rack.pins(1).inputs.current, rack.pins(2).inputs.current) =
        (Milliamps(1500), Milliamps(-1500));
    assert_eq!(rack.hold_button(7).run(25).are_on(), [true; 3]);
    assert!(rack.limits().current.discharge > Milliamps::ZERO);
}

#[test]
fn a_pack_whose_annex_is_missing_does_not_lead_and_says_so() {
    let mut flash = factory_flash("emu-1203", &SMALL);
    flash.load(SMALL.annex(), &[0; 4]);
    let mut rack =
        Rack { nodes: vec![node(Dial { address: 0, slaves: 1 }, flash, &[])], line: Vec::new() };
    assert!(
        rack.run(5).line.is_empty()
            && rack.heard(&PYLONTECH) == Heard::default()
            && rack.are_on() == [true]
    );
    assert!(rack.nodes[0].parts.board.alarms().contains(packgate_wire::pack::Alarm::StorageFault));
}

const AUTOMATIC: &[(Parameter, i32)] = &[(Parameter::AutomaticAddressingEnabled, 1)];

#[test]
fn addresses_are_handed_down_the_chain_and_outlast_the_board_that_gave_them() {
    let head = Dial { address: 1, slaves: 0 };
    let mut rack = Rack::new([head].into_iter().chain([Dial::default(); 11]), AUTOMATIC);
    assert!(!rack.answers(0), "a board with no address is silent");
    rack.pins(3).chain.received.extend([0xA5, b'A', 9, !9, 0xFF, 0x00]);
    assert!(rack.run(25).nodes.iter().map(|node| node.parts.board.address()).eq(1..=12));
    assert!((1..=12).all(|address| rack.answers(address)));

    let flash = std::mem::take(rack.nodes[10].parts.keeper.flash());
    let mut alone = Rack { nodes: vec![node(Dial::default(), flash, AUTOMATIC)], line: Vec::new() };
    assert!(alone.run(1).answers(11));
}

#[test]
fn a_master_heads_a_chain_too() {
    let mut rack =
        Rack::new([Dial { address: 0, slaves: 2 }, Dial::default(), Dial::default()], AUTOMATIC);
    assert_eq!(rack.run(20).heard(&PYLONTECH).packs_online, Some(3));
}
