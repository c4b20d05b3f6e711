//! A poller and some packs on one line, with nothing above them.

use std::sync::LazyLock;

use packgate_bank::Topology;
use packgate_bus::modbus::{Field, Kind, Map, Setting, Value};
use packgate_bus::{Action, Event, Line, Loss, Poller};
use packgate_sim::reaction::Asked;
use packgate_sim::{Kit, Make, Micros, Quirks, SerialLine, Site};
use packgate_wire::pack::{Alarm, Parameter, Place, Reading, Report};
use packgate_wire::units::Millis;

/// Flow and gauge at 0, cells at 100, a sensor at 200 and one at 300, alarms at 400, settings at 500 and 600.
static MAP: LazyLock<Map> = LazyLock::new(|| {
    let at = |register: u32, scale| Field {
        function: 3,
        place: 2 * register,
        kind: Kind::I16,
        low_word_first: false,
        bit: None,
        scale,
        offset: 0.0,
    };
    let setting =
        |parameter, register| Setting { parameter, field: at(register, 0.001), writable: false };
    Map {
        baud: 9600,
        max_registers: 125,
        values: [Value::Voltage, Value::Current, Value::Soc, Value::Full]
            .into_iter()
            .zip(0..)
            .map(|(value, register)| (value, at(register, 0.01)))
            .collect(),
        cells: (100..116).map(|register| at(register, 0.001)).collect(),
        sensors: vec![(Place::Cell, at(200, 0.1)), (Place::PowerStage, at(300, 0.1))],
        alarms: vec![(Alarm::CellOverVoltage, at(400, 1.0))],
        settings: vec![
            setting(Parameter::CellOverVoltage, 500),
            setting(Parameter::CellUnderVoltage, 600),
        ],
        ..Map::default()
    }
});

pub fn mapped() -> Make {
    Make::mapped(&MAP)
}

pub struct Bench {
    pub site: Site,
    pub line: SerialLine,
    pub poller: Poller,
    pub reports: Vec<(usize, Report)>,
    pub losses: Vec<(usize, Loss)>,
    /// Every reading of this pack is doubted.
    pub doubted: Option<usize>,
    now: Micros,
}

impl Bench {
    /// With `count` packs, where the protocol has addresses.
    pub fn new(make: Make, count: usize) -> Self {
        let protocol = make.protocol();
        let count = if protocol.is_addressed() { count } else { 1 };
        let mut site = Site::built(&Kit::of(make), Topology::Parallel, count, 0.6);
        site.step(Millis::ZERO);
        let (baud, addresses) = (9600, site.packs.iter().map(|it| it.board.address()).collect());
        let line =
            Line { protocol, baud, addresses, pause: None, reply_timeout: None, read_only: true };
        let (poller, mut line) = (Poller::new(&line), SerialLine::of(make, baud));
        line.log = Some(Vec::new());
        Self { site, line, poller, reports: Vec::new(), losses: Vec::new(), doubted: None, now: 0 }
    }

    pub fn now(&self) -> Millis {
        Millis(self.now / 1000)
    }

    pub fn quirks(&mut self) -> &mut Quirks {
        &mut self.site.packs[0].quirks
    }

    pub fn log(&self) -> &[Asked] {
        self.line.log.as_deref().unwrap()
    }

    pub fn readings(&self, pack: usize) -> impl Iterator<Item = &Reading> {
        self.reports.iter().filter_map(move |report| match report {
            (from, Report::Reading(reading)) if *from == pack => Some(reading),
            _ => None,
        })
    }

    /// Keeps only the reports and the log of this time.
    pub fn run(&mut self, time: Millis) {
        self.reports.clear();
        self.line.log = Some(Vec::new());
        let end = self.now + time.0 * 1000;
        while self.now < end {
            let bytes = self.line.advance(&mut self.site.packs, self.now);
            self.poller.receive(&bytes, self.now());
            while let Some(event) = self.poller.take_event() {
                match event {
                    Event::Report { pack, report } => {
                        if self.doubted == Some(pack) && matches!(*report, Report::Reading(_)) {
                            self.poller.ask_again(pack);
                        }
                        self.reports.push((pack, *report));
                    }
                    Event::Lost { pack, loss } => self.losses.push((pack, loss)),
                    Event::Done { .. } => {}
                }
            }
            let due = match self.poller.action(self.now()) {
                Action::Send(request) => {
                    self.line.send(&request, self.now);
                    self.now
                }
                Action::Listen { until } | Action::Doze { until } => until.0 * 1000,
            };
            self.now = self.line.next_due().map_or(due, |line| line.min(due)).max(self.now + 100);
        }
    }
}
