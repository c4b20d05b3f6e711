//! One thread for each RS485 port: it moves bytes for a [`Reader`], and reopens the port when it goes.
//!
//! A thread of its own, because opening or closing a port can block for seconds.

mod judgements;
mod reader;

use std::sync::mpsc::Receiver;
use std::thread;
use std::time::Duration;

use judgements::Judgements;
use packgate_bus::{Action, Event, Job, Loss};
use packgate_gateway::{DeviceId, Ticket};
use packgate_message::Message;
use packgate_wire::units::Millis;
use reader::Reader;

use crate::config::{Bus, Config};
use crate::control::{BusState, Command, Entry, Inbox, Input, Judgement, RecordingFeed};
use crate::{clock, serial};

const REOPEN_EVERY: Duration = Duration::from_millis(500);
const RECONNECT_AFTER: Millis = Millis::seconds(3);
const HEALTH_EVERY: Millis = Millis(500);
/// No wait is longer, so that a stop is noticed soon.
const LONGEST_WAIT: Duration = Duration::from_millis(300);
/// Before a port is closed: the silence that is waited for, and for how long at most.
const LINE_IS_FREE: Duration = Duration::from_millis(100);
const LAST_REPLY_WITHIN: Millis = Millis(600);
const READ_BUFFER: usize = 4096;
/// After bytes that were no frame. A line that babbles without end then costs little.
const NOISE_REST: Duration = Duration::from_millis(5);

pub struct Port {
    bus: Bus,
    /// The bus's place in the configuration.
    index: usize,
    /// In the order of its addresses.
    devices: Vec<DeviceId>,
    reader: Reader,
    inbox: Inbox,
    judgements: Judgements,
    feed: RecordingFeed,
    commands: Receiver<Command>,
}

impl Port {
    pub fn new(
        config: &Config,
        index: usize,
        inbox: Inbox,
        feed: RecordingFeed,
        commands: Receiver<Command>,
    ) -> Self {
        let bus = config.buses[index].clone();
        let seats = config.packs.iter().filter(|seat| seat.bus == index);
        Self {
            reader: Reader::new(&bus, clock::now()),
            bus,
            index,
            devices: seats.map(|seat| DeviceId::pack(&seat.id)).collect(),
            inbox,
            judgements: Judgements::new(),
            feed,
            commands,
        }
    }

    /// Reads until control stops listening.
    pub fn run(mut self) {
        while self.inbox.is_open() {
            let opened = serial::Port::open(&self.bus.port, self.bus.line.baud);
            let Err(trouble) = opened.and_then(|port| self.converse(port)) else { return };
            self.take_commands();
            self.reader.disconnect(clock::now());
            self.report(Some(trouble.message()));
            self.forward_events();
            thread::sleep(REOPEN_EVERY);
        }
    }

    fn converse(&mut self, mut port: serial::Port) -> Result<(), serial::Error> {
        let (mut buffer, mut report_at) = ([0; READ_BUFFER], Millis::ZERO);
        while self.inbox.is_open() {
            self.take_commands();
            // Before the next request, which may have to be the last one again.
            self.forward_events();
            self.take_judgements();
            let action = self.reader.action(clock::now());
            // Before a request and never after one, whose reply would be lost.
            if self.bus.listen_only || matches!(action, Action::Send(_)) {
                port.revive(RECONNECT_AFTER)?;
            }
            if let Action::Send(request) = &action {
                port.write(request)?;
                self.record(true, request);
            }
            self.forward_events();
            if clock::now() >= report_at {
                self.report(None);
                report_at = clock::now() + HEALTH_EVERY;
            }
            let wait = match action {
                Action::Send(_) => continue,
                Action::Listen { until } => clock::until(until).min(LONGEST_WAIT),
                // Asleep outside the reactor, which would wake for every byte.
                Action::Doze { until } => {
                    thread::sleep(clock::until(until).min(LONGEST_WAIT));
                    Duration::ZERO
                }
            };
            let count = port.read(&mut buffer, wait)?;
            self.record(false, &buffer[..count]);
            let is_noise = count > 0 && !self.reader.receive(&buffer[..count], clock::now());
            if is_noise || count == buffer.len() {
                thread::sleep(NOISE_REST);
            }
        }
        // Whoever opens the port next would talk into a reply that is under way, and report noise.
        let deadline = clock::now() + LAST_REPLY_WITHIN;
        while port.read(&mut buffer, LINE_IS_FREE)? > 0 && clock::now() < deadline {}
        Ok(())
    }

    fn record(&self, sent: bool, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.feed.add(Entry::Bytes {
                at: clock::now(),
                bus: self.index,
                sent,
                bytes: bytes.into(),
            });
        }
    }

    fn take_judgements(&mut self) {
        for judgement in self.judgements.take() {
            let (device, ask): (_, fn(&mut Reader, usize)) = match judgement {
                Judgement::Believed => continue,
                Judgement::ReadingDoubted(device) => (device, Reader::ask_again),
                Judgement::ParametersDoubted(device) => (device, Reader::read_parameters_again),
            };
            if let Some(pack) = self.devices.iter().position(|own| *own == device) {
                ask(&mut self.reader, pack);
            }
        }
    }

    fn take_commands(&mut self) {
        for command in self.commands.try_iter() {
            match command {
                Command::Quiet(quiet) => self.reader.set_quiet(quiet),
                Command::Order { ticket, device, order } => {
                    match device.map(|device| self.devices.iter().position(|own| *own == device)) {
                        // It must never become a broadcast.
                        Some(None) => {
                            self.inbox.send(Input::Answer { ticket, answer: Err(Loss::PortClosed) })
                        }
                        pack => {
                            self.reader.submit(Job { id: ticket.0, pack: pack.flatten(), order })
                        }
                    }
                }
            }
        }
    }

    fn forward_events(&mut self) {
        while let Some(event) = self.reader.take_event() {
            self.inbox.send(match event {
                Event::Report { pack, report } => {
                    let judgements = self.judgements.expect_for(&report);
                    Input::Report {
                        device: self.devices[pack].clone(),
                        report,
                        at: clock::now(),
                        judgements,
                    }
                }
                Event::Done { id, result } => Input::Answer { ticket: Ticket(id), answer: result },
                Event::Lost { pack, loss } => {
                    Input::Lost { device: self.devices[pack].clone(), loss }
                }
            });
        }
    }

    fn report(&self, port_trouble: Option<Message>) {
        let state = BusState {
            open: port_trouble.is_none(),
            port_trouble,
            health: self.reader.health(clock::now()),
        };
        self.inbox.send(Input::Bus { bus: self.index, state });
    }
}
