//! A board with its flash, that is asked in frames and whose power can be cut.

use packgate_firmware::{Board, JbdSession, Layout, Measurement, Profile, Storage, upgrade};
use packgate_sim::{Flash, Stock};
use packgate_wire::emu::{self, Block, Command, Order, ReturnCode};
use packgate_wire::jbd;
use packgate_wire::pack::{Parameter, Record, Sensor, Version};
use packgate_wire::units::{DeciCelsius, Millis, Millivolts};
use packgate_wire::ydt::Frame;

/// With small images, so that power can be cut at every write of an upgrade.
pub const SMALL: Layout = Layout { image_pages: 2, ..Layout::LIBRE_5S50 };
pub const OLD: Version = Version(0, 1);

#[derive(Clone)]
pub struct Device {
    pub board: Board,
    pub storage: Storage<Flash>,
    pub measured: Measurement,
    session: JbdSession,
    layout: Layout,
}

pub fn factory_flash(profile: &str, layout: &Layout) -> Flash {
    let mut flash = Flash::new(layout.end());
    flash.program(layout, &Stock::image(profile, OLD, 4000));
    flash
}

/// At 3.3 V a cell and 20 °C.
pub fn at_rest(board: &Board) -> Measurement {
    let sensor = |&place| Sensor { place, temperature: DeciCelsius::whole(20) };
    Measurement {
        cells: (0..board.parameters().get(Parameter::CellCount).unwrap())
            .map(|_| Millivolts(3300))
            .collect(),
        sensors: board.profile().sensors.iter().map(sensor).collect(),
        ..Measurement::default()
    }
}

impl Device {
    /// At address 1, and past its precharge.
    pub fn new(profile: &str) -> Self {
        Self::laid_out(profile, SMALL)
    }

    pub fn laid_out(profile: &str, layout: Layout) -> Self {
        let mut device =
            Self::start(Profile::named(profile).unwrap(), factory_flash(profile, &layout), layout);
        device.run(Millis::seconds(3));
        device
    }

    /// Runs the boot loader, which must find something to start.
    pub fn start(profile: &'static Profile, mut flash: Flash, layout: Layout) -> Self {
        upgrade::boot(&mut flash, &layout).unwrap();
        let mut board = Board::new(profile, 1);
        let storage = Storage::open(flash, layout, &mut board);
        Self { measured: at_rest(&board), board, storage, session: JbdSession::default(), layout }
    }

    /// The power goes, and comes back to stay.
    pub fn restarted(mut self) -> Self {
        let mut flash = std::mem::take(self.storage.flash());
        flash.cut_at = None;
        Self::start(self.board.profile(), flash, self.layout)
    }

    pub fn run(&mut self, time: Millis) -> &mut Self {
        let step = if time > Millis::minutes(5) { Millis::seconds(10) } else { Millis(100) };
        for _ in 0..time.0 / step.0 {
            self.board.step(&self.measured, step);
            self.storage.step(&mut self.board, step);
        }
        self
    }

    pub fn answer(&mut self, request: &Frame) -> Option<Frame> {
        self.storage.answer(&mut self.board, request)
    }

    pub fn ask(&mut self, command: Command) -> Frame {
        self.answer(&emu::request(1, command)).unwrap()
    }

    pub fn order(&mut self, order: Order) -> ReturnCode {
        self.answer(&order.to_frame(1)).unwrap().code.into()
    }

    pub fn write(&mut self, changes: &[(Parameter, i32)]) -> ReturnCode {
        let block = Block::parse(&self.ask(Command::Parameters).info).unwrap();
        let info = Block { parameters: block.parameters.with(changes), ..block }.to_info();
        self.answer(&emu::frame(1, Command::WriteParameters, info)).unwrap().code.into()
    }

    pub fn records(&mut self) -> Vec<Record> {
        let read = |index| {
            emu::parse_record(&self.answer(&Order::Record { oldest: index == 0 }.to_frame(1))?.info)
                .ok()
        };
        (0..).map_while(read).collect()
    }

    pub fn jbd(&mut self, request: jbd::Frame) -> jbd::Frame {
        self.session.answer(&mut self.storage, &mut self.board, &request).unwrap()
    }

    /// What it is left as when the power goes at each write or erase of `work` in turn, and at none.
    pub fn cut_at_every_write<T>(
        &self,
        work: impl Fn(&mut Self) -> T,
    ) -> impl Iterator<Item = (Self, T)> {
        let mut is_over = false;
        (0..).map_while(move |write| {
            let mut device = self.clone();
            let flash = device.storage.flash();
            flash.cut_at = Some(flash.operations + write);
            let result = work(&mut device);
            (!std::mem::replace(&mut is_over, !device.storage.flash().is_cut()))
                .then_some((device, result))
        })
    }
}
