//! All that can happen, in any order.

use std::sync::Arc;

use packgate_firmware::Profile;
use packgate_gateway::operations::{Operation, OperationState, Push, Request, Switching};
use packgate_gateway::{Setup, Stage};
use packgate_sim::{Pack, Site};
use packgate_wire::pack::Parameter;
use packgate_wire::units::Millis;
use serde_json::json;

use crate::world::{DiskHealth, World};
use crate::{Check, ensure};

/// What the pushes change.
pub const PUSHED: Parameter = Parameter::BalanceStart;
pub const GUARD: Parameter = Parameter::TemperatureSensorFaultEnabled;

impl World {
    pub fn is_busy(&self) -> bool {
        let is_running = |it: &Arc<Operation>| it.state == OperationState::Running;
        !self.ledger.asked.is_empty()
            || self.state().is_some_and(|it| it.operations.iter().any(is_running))
    }

    /// Troubles come thickest while an operation runs.
    pub fn maybe_happen(&mut self) {
        let (asks, suffers) = if self.is_busy() { (60, 9) } else { (12, 30) };
        if self.random.u8(..asks) == 0 {
            self.ask();
        }
        if self.random.u8(..suffers) == 0 {
            self.suffer();
        }
    }

    fn ask(&mut self) {
        let id = self.setup.pack_id(self.random.usize(..self.places.len())).to_owned();
        let random = &mut self.random;
        let how = Switching {
            force: random.u8(..5) == 0,
            accept_outage: random.bool(),
            ..Switching::default()
        };
        let (pack, push) = (random.bool().then(|| id.clone()), Push::default());
        let request = match random.u8(..16) {
            0..4 => Request::ShutDown { pack, how },
            4..7 => Request::Wake { pack, how },
            7 => Request::Service { pack: id, is_out: random.bool() },
            8..12 => {
                let volts = f64::from(random.i32(340..346)) / 100.0;
                let values = [(PUSHED.name().into(), json!(volts))].into();
                Request::Push { packs: pack.map(|id| vec![id]), values, how: push }
            }
            12 => {
                let values = [(GUARD.name().into(), json!(false))].into();
                Request::Push { packs: None, values, how: push }
            }
            13 => match self.disk.operations.last() {
                Some(last) => Request::Undo { operation: last.id.clone(), how: push },
                None => Request::SetClocks { packs: None },
            },
            _ => {
                let lasts = Millis(if random.bool() { 300 } else { 3500 });
                return self.press_button(lasts);
            }
        };
        self.request(request);
    }

    fn press_button(&mut self, lasts: Millis) {
        let now = self.now();
        if self.press.is_none() {
            self.trace(|| format!("the button is pressed for {lasts:?}"));
            self.press = Some((now, now + lasts));
            self.note_press(lasts);
            self.gateway.iter_mut().for_each(|gateway| gateway.set_button(Some(true), now));
        }
    }

    fn suffer(&mut self) {
        let (now, pack) = (self.now(), self.random.usize(..self.places.len()));
        let (time, watts) = (Millis(self.random.u64(500..12_000)), self.site.watts_at_1c());
        let what = match self.random.u8(..18) {
            0..3 => {
                self.kill(Millis(time.0 / 2));
                // Some inverters run on without their battery's word.
                self.site.dc_load_amps = if self.random.u8(..6) == 0 { 40.0 } else { 0.0 };
                "the gateway is killed"
            }
            3 => self.reload(),
            4 | 5 => {
                let health = [
                    DiskHealth::Sound,
                    DiskHealth::Sound,
                    DiskHealth::Failing,
                    DiskHealth::Hanging,
                ];
                self.disk_health = health[self.random.usize(..4)];
                self.trace(|| format!("{:?}", self.disk_health));
                "the disk changes"
            }
            6 | 7 => {
                self.places
                    .iter_mut()
                    .for_each(|it| it.silent_until = it.silent_until.max(now + time));
                "the line drops out"
            }
            8 | 9 => {
                self.places[pack].silent_until =
                    self.places[pack].silent_until.max(now + time + time);
                "a pack falls silent"
            }
            10 | 11 => {
                self.site.packs[pack].board.press_button();
                "a pack's own button is pressed"
            }
            // Only once: nothing tells a pack from one of its model with the same settings.
            12 if self.places[pack].installed_at == Millis::ZERO => {
                self.replace(pack, Millis::seconds(15) + time);
                "a pack is replaced"
            }
            13 => {
                self.site.inverter.ignores_current_limits ^= true;
                self.site.inverter.ignores_discharge_voltage ^= true;
                "the inverter starts or stops heeding its limits"
            }
            14 => {
                let conditions = &mut self.site.conditions;
                (conditions.load_watts, conditions.sun_watts) =
                    [(0.0, 0.0), (0.3 * watts, 0.0), (0.0, 0.2 * watts)][self.random.usize(..3)];
                "the sun or the load changes"
            }
            15 => {
                self.site.packs[pack].set_temperature(-3.0);
                "a pack freezes"
            }
            16 => {
                self.bus.reply_loss = 0.2 - self.bus.reply_loss;
                "replies start or stop being lost"
            }
            _ => {
                let Pack { stock, board, .. } = &mut self.site.packs[pack];
                stock.reset(board);
                self.places[pack].silent_until =
                    self.places[pack].silent_until.max(now + Millis::seconds(6));
                "a pack is reborn"
            }
        };
        self.trace(|| format!("{what} ({pack}, {time:?})"));
        self.watch.troubled_at = now;
    }

    /// By another model. That takes somebody a while.
    fn replace(&mut self, pack: usize, takes: Millis) {
        let old = &self.site.packs[pack];
        let is_1203 = old.board.profile().name == Site::PROFILE;
        let profile = if is_1203 { &Profile::EMU_1202 } else { Site::profile() };
        let new = Pack::new(profile, old.board.address(), 100.0, old.cells[0].soc);
        self.site.packs[pack] = new;
        let (now, place) = (self.now(), &mut self.places[pack]);
        (place.installed_at, place.silent_until) = (now, now + takes);
        place.switched.0 = now;
    }

    /// Half of the time the bus gets another name, and so its packs other ids.
    fn reload(&mut self) -> &'static str {
        let (now, mut setup) = (self.now(), Setup::clone(&self.setup));
        let Some(gateway) = &mut self.gateway else { return "nothing is there to reload" };
        if !gateway.prepare_to_reconfigure() {
            return "a reload must wait";
        }
        for seat in setup.packs.iter_mut().filter(|_| now.0.is_multiple_of(800)) {
            seat.pack.id.insert(0, 'x');
        }
        self.setup = setup.into();
        gateway.reconfigure(
            self.setup.clone(),
            &Vec::from_iter((0..self.places.len()).map(Some)),
            now,
        );
        self.reopen_bus();
        self.started_at = now;
        "the configuration is reloaded"
    }

    pub fn end_troubles(&mut self) {
        self.trace(|| "every trouble ends".into());
        (self.disk_health, self.bus.reply_loss) = (DiskHealth::Sound, 0.0);
        (self.site.conditions.sun_watts, self.site.dc_load_amps) = (0.0, 0.0);
        self.site.inverter.ignores_current_limits = false;
    }

    /// As an installer on site would.
    pub fn bring_back(&mut self) {
        let (Some(state), now) = (self.state(), self.now()) else { return };
        if self.is_busy() || !now.0.is_multiple_of(4000) {
            return;
        }
        if let Some(id) = state.power.out_for_service.first() {
            self.request(Request::Service { pack: id.clone(), is_out: false });
        } else if state.power.stage != Stage::Running
            || self.places.iter().any(|it| !it.switched.1)
            || !state.power.off.is_empty()
        {
            self.site.packs.iter_mut().for_each(|pack| pack.board.press_button());
            self.request(Request::Wake {
                pack: None,
                how: Switching { force: true, ..Switching::default() },
            });
        }
    }

    pub fn is_settled(&self) -> Check {
        let state = self.state().ok_or("the gateway starts")?;
        let is_running = self.disk.operations.iter().any(|it| it.state == OperationState::Running);
        ensure(!self.is_busy() && !is_running, "every operation ends, and its record too")?;
        let discharge = state.bank.decision().map(|it| it.current.discharge.value.0);
        let is_whole =
            state.power.out_for_service.is_empty() && self.places.iter().all(|it| it.switched.1);
        ensure(discharge > Some(0) && is_whole, "a wake brings the power back")?;
        ensure(self.disk.journal.is_empty(), "every pack is put back")?;
        ensure(self.disk.power.stage == state.power.stage, "the disk learns that the bank is on")
    }
}
