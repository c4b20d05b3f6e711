//! A pack as the master of its bank: polls the others, decides by the gateway's rules, speaks to the inverter,
//! and does the one key.
//!
//! This module and `packgate_bank` are an image's annex, which may be missing. So the three ways in are never
//! inlined, and `firmware/build` refuses an image whose core has any other.

mod key;
mod voice;

use embedded_storage::nor_flash::NorFlash;
use key::Key;
use packgate_bank::{Bank, Pack, Presence, Settings, Source, Topology};
use packgate_wire::emu::{self, Block, Command, DecodeError, Summary, Telemetry};
use packgate_wire::pack::{Parameter, Parameters};
use packgate_wire::units::{Both, Millis};
use packgate_wire::ydt::Frame;
use voice::Voice;

use super::{Hardware, Parts};
use crate::Board;

/// For a request and its reply at 9600 baud, with time to spare.
const TIMEOUT: Millis = Millis(250);
const LONG_TIMEOUT: Millis = Millis(700);
/// A pack that misses this many requests in a row is lost.
const MAX_MISSES: u8 = 3;
/// A slave's parameters can be changed behind the master's back.
const REREAD_EVERY_SWEEPS: u16 = 600;
/// A slave that is late must not hold up what the inverter is told.
const DECIDE_EVERY: Millis = Millis(250);

pub struct Master<'a> {
    /// The master is the first, and each slave's place is its address.
    bank: Bank<&'a mut [Pack]>,
    /// With more slaves than room, the last place stands for those left over and is never heard.
    polled: u8,
    /// Who was last asked, for what, and until when an answer counts.
    asked: (u8, Command, Millis),
    sweeps: u16,
    misses: [u8; emu::MAX_ADDRESS as usize + 1],
    decide_at: Millis,
    voice: Voice,
    key: Key,
}

impl<'a> Master<'a> {
    /// `room` holds at least two.
    #[inline(never)]
    pub fn start(
        place: &mut Option<Self>,
        room: &'a mut [Pack],
        slaves: u8,
        board: &mut Board,
        now: Millis,
    ) {
        let (profile, wanted) = (board.profile, usize::from(slaves.min(emu::MAX_ADDRESS)) + 1);
        let count = wanted.min(room.len());
        let packs = &mut room[..count];
        packs.fill_with(|| {
            Pack::new(Both {
                charge: Some(profile.charge_rating),
                discharge: Some(profile.discharge_rating),
            })
        });
        let topology = if board.has(Parameter::MasterInSeries) {
            Topology::Series
        } else {
            Topology::Parallel
        };
        let mut bank = Bank::new(Settings::new(topology, profile.chemistry), packs, now);
        for pack in 0..count {
            let source = if pack == 0 { Source::Own } else { Source::Profile };
            bank.set_parameters(pack, &board.parameters, source, now);
        }
        board.power.leads = true;
        *place = Some(Self {
            bank,
            polled: (count - 1 - usize::from(wanted > count)) as u8,
            asked: (0, Command::Summary, now),
            sweeps: 0,
            misses: Default::default(),
            decide_at: now,
            voice: Voice::default(),
            key: Key::default(),
        });
    }

    #[inline(never)]
    pub fn hear(&mut self, frame: &Frame, now: Millis) {
        let (address, command, until) = self.asked;
        if frame.address != address || now >= until || emu::command_of(frame).is_some() {
            return;
        }
        let (pack, info) = (usize::from(address), &frame.info);
        let is_read = match command {
            Command::Summary => {
                Summary::parse(info).map(|it| self.bank.record(pack, it.into(), now))
            }
            Command::Telemetry => {
                Telemetry::parse(info).map(|it| self.bank.record(pack, it.into(), now))
            }
            _ => self.take_parameters(pack, info, now),
        };
        if is_read.is_ok() {
            (self.misses[pack], self.asked.2, self.decide_at) = (0, now, now);
        }
    }

    #[inline(never)]
    fn take_parameters(
        &mut self,
        pack: usize,
        info: &[u8],
        now: Millis,
    ) -> Result<(), DecodeError> {
        let mut parameters = Parameters::default();
        Block::read_into(info, &mut parameters)
            .map(|_| self.bank.set_parameters(pack, &parameters, Source::Own, now))
    }

    #[inline(never)]
    pub fn step(&mut self, parts: &mut Parts<'_, impl Hardware, impl NorFlash>, now: Millis) {
        let line_is_free = now >= self.asked.2 && !parts.is_sending();
        if let Some(on) = self.key.step(&mut self.bank, parts.board, line_is_free, now) {
            parts.send_frame(&emu::Order::Power { on }.to_frame(emu::BROADCAST));
        } else if line_is_free && self.key.lets_poll() && self.polled > 0 {
            let request = self.next_request(now);
            parts.send_frame(&request);
        }
        if !parts.board.is_awake() {
            return;
        }
        if now >= self.decide_at {
            self.decide(parts.board, now);
            // Its sleep would take the whole bank from the inverter.
            if self.has_working_slave(parts.board) {
                parts.board.power.stay_awake();
            }
        }
        if let Some(frame) = self.voice.next_frame() {
            parts.hardware.send_can(&frame);
        }
    }

    #[inline(never)]
    fn decide(&mut self, board: &Board, now: Millis) {
        self.decide_at = now + DECIDE_EVERY;
        self.bank.record(0, board.telemetry().into(), now);
        self.bank.record(0, board.summary().into(), now);
        if let Some(limits) = self.bank.decide(now).map(|decision| decision.limits()) {
            self.voice.update(limits, || self.bank.battery(), &board.parameters, now);
        }
    }

    #[inline(never)]
    fn has_working_slave(&self, board: &Board) -> bool {
        let heard = self.bank.packs().iter().skip(1).filter(|it| it.presence() == Presence::Online);
        let mut currents = heard.filter_map(|pack| pack.readings().current());
        currents.any(|current| current.abs() >= board.profile.discharging_from)
    }

    /// Each sweep has every slave's summary, and then one longer exchange with one of them.
    fn next_request(&mut self, now: Millis) -> Frame {
        let (last, command, _) = self.asked;
        if self.misses[usize::from(last)] >= MAX_MISSES {
            self.bank.lose(last.into());
        }
        let lucky = (self.sweeps % u16::from(self.polled)) as u8 + 1;
        let pack = &self.bank.packs()[usize::from(lucky)];
        let (address, command) = match command {
            Command::Summary if last < self.polled => (last + 1, Command::Summary),
            Command::Summary => {
                self.sweeps = (self.sweeps + 1) % REREAD_EVERY_SWEEPS;
                let is_due = pack.source() != Source::Own || self.sweeps <= self.polled.into();
                match pack.presence() {
                    Presence::Online if is_due => (lucky, Command::Parameters),
                    Presence::Online => (lucky, Command::Telemetry),
                    _ => (1, Command::Summary),
                }
            }
            _ => (1, Command::Summary),
        };
        let is_summary = command == Command::Summary;
        let misses = &mut self.misses[usize::from(address)];
        *misses = misses.saturating_add(is_summary.into());
        self.asked = (address, command, now + if is_summary { TIMEOUT } else { LONG_TIMEOUT });
        emu::request(address, command)
    }
}
