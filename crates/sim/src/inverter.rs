//! An inverter with its solar charger. It knows only what the CAN frames have told it.

use std::collections::VecDeque;

use packgate_wire::inverter::{CanFrame, DIALECTS, Dialect, Heard, Limits, SMA};
use packgate_wire::units::{Both, Milliamps, Millis, Millivolts, Permille};

use crate::Conditions;
use crate::wiring::{self, Branch};

/// With no limits for this long it gives the battery up.
const BATTERY_LOST_AFTER: Millis = Millis::seconds(10);
/// After a cut-off at the discharge voltage limit it stays off this long.
const RESTART_AFTER: Millis = Millis::seconds(30);

#[derive(Clone, Debug)]
pub struct Inverter {
    pub dialect: &'static Dialect,
    /// From a frame to acting on it.
    pub lag: Millis,
    /// What it reads of the true voltage.
    pub voltage_gain: f64,
    /// It heeds only the voltage limits.
    pub ignores_current_limits: bool,
    /// Above the charge voltage limit it discharges into the grid, at up to this many watts.
    pub export_watts: f64,
    /// It stops charging at a reported 100 %.
    pub trusts_soc: bool,
    /// As off the grid, where the loads come first.
    pub ignores_discharge_current: bool,
    pub ignores_discharge_voltage: bool,
    /// It stops discharging at a reported 0 %.
    pub stops_at_empty: bool,
    pub on_alarm: OnAlarm,
    /// Outside a Sunny Island's range for a limit, it keeps the one that it had.
    pub drops_out_of_range: bool,
    heard: Heard,
    /// What it has heard but not yet acted on, and when it will.
    pending: VecDeque<(Millis, Orders)>,
    orders: Option<Orders>,
    limits_at: Millis,
    off_until: Millis,
}

/// What an inverter does about a protection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnAlarm {
    GoesOn,
    StopsDischarging,
    /// It does not charge either.
    StandsBy,
}

/// The limits that a Sunny Island has after hearing `new`, by its maker's table of ranges and defaults.
fn accepted(new: Limits, old: Option<Limits>) -> Limits {
    let [charge_voltage, discharge_voltage] = [54, 42].map(Millivolts::whole);
    let old = old.unwrap_or(Limits { charge_voltage, discharge_voltage, ..Limits::default() });
    let volts =
        |new: Millivolts, old, most| if (41_000..=most).contains(&new.0) { new } else { old };
    Limits {
        charge_voltage: volts(new.charge_voltage, old.charge_voltage, 63_000),
        discharge_voltage: volts(new.discharge_voltage, old.discharge_voltage, 48_000),
        current: Both::from_fn(|way| match new.current[way] <= Milliamps::whole(1200) {
            true => new.current[way],
            false => old.current[way],
        }),
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Orders {
    charge_volts: f64,
    charge_amps: f64,
    discharge_amps: f64,
    discharge_volts: f64,
    full: bool,
    empty: bool,
    halted: bool,
}

impl Default for Inverter {
    fn default() -> Self {
        Self {
            dialect: DIALECTS[0],
            lag: Millis(500),
            voltage_gain: 1.0,
            ignores_current_limits: false,
            export_watts: 0.0,
            trusts_soc: false,
            ignores_discharge_current: false,
            ignores_discharge_voltage: false,
            stops_at_empty: false,
            on_alarm: OnAlarm::StopsDischarging,
            drops_out_of_range: false,
            heard: Heard::default(),
            pending: VecDeque::new(),
            orders: None,
            limits_at: Millis::ZERO,
            off_until: Millis::ZERO,
        }
    }
}

impl Inverter {
    /// An SMA Sunny Island off the grid. SOC 0 takes it five minutes, so that is left out.
    pub fn sunny_island() -> Self {
        Self {
            dialect: &SMA,
            ignores_discharge_current: true,
            on_alarm: OnAlarm::StandsBy,
            drops_out_of_range: true,
            ..Self::default()
        }
    }

    /// One that nothing but the SOC keeps from discharging, as owners report of Deyes off the grid.
    pub fn going_by_soc() -> Self {
        Self {
            trusts_soc: true,
            ignores_discharge_current: true,
            ignores_discharge_voltage: true,
            stops_at_empty: true,
            on_alarm: OnAlarm::GoesOn,
            ..Self::default()
        }
    }

    pub fn heard(&self) -> &Heard {
        &self.heard
    }

    /// The frame by which it shows that it is there.
    pub fn heartbeat(&self) -> CanFrame {
        CanFrame { id: self.dialect.heartbeat, data: [0; 8].into() }
    }

    pub fn hear(&mut self, frame: &CanFrame, now: Millis) {
        let before = self.heard.limits.take();
        (self.dialect.decode)(frame, &mut self.heard);
        if self.heard.limits.is_some() {
            self.limits_at = now;
        }
        let taken = |new| if self.drops_out_of_range { accepted(new, before) } else { new };
        self.heard.limits = self.heard.limits.map(taken).or(before);
        let Some(limits) = self.heard.limits else { return };
        let orders = Orders {
            charge_volts: limits.charge_voltage.to_f64(),
            charge_amps: limits.current.charge.to_f64(),
            discharge_amps: limits.current.discharge.to_f64(),
            discharge_volts: limits.discharge_voltage.to_f64(),
            full: self.heard.soc >= Some(Permille::FULL),
            empty: self.stops_at_empty && self.heard.soc == Some(Permille::ZERO),
            halted: self.on_alarm != OnAlarm::GoesOn
                && self.heard.protections.is_some_and(|protections| !protections.is_empty()),
        };
        if self.pending.back().map(|pending| pending.1).or(self.orders) != Some(orders) {
            self.pending.push_back((now + self.lag, orders));
        }
    }

    /// The voltage at which it holds the bus. `heaters` is the current that the packs' heaters take.
    pub(crate) fn drive(
        &mut self,
        branches: &[Branch],
        heaters: f64,
        conditions: &Conditions,
        now: Millis,
    ) -> f64 {
        while let Some((_, orders)) = self.pending.pop_front_if(|pending| pending.0 <= now) {
            self.orders = Some(orders);
        }
        let Some(orders) = self.orders.filter(|_| now - self.limits_at < BATTERY_LOST_AFTER) else {
            return wiring::voltage_at(branches, -heaters);
        };
        let nominal = wiring::mean_emf(branches);
        let (mut least, mut most) = match self.ignores_current_limits {
            true => (f64::NEG_INFINITY, f64::INFINITY),
            false => (-orders.discharge_amps.max(0.0), orders.charge_amps.max(0.0)),
        };
        if self.ignores_discharge_current {
            least = f64::NEG_INFINITY;
        }
        let too_low = |volts: f64| {
            !self.ignores_discharge_voltage && volts * self.voltage_gain < orders.discharge_volts
        };
        if now < self.off_until || orders.halted || orders.empty || too_low(nominal) {
            least = 0.0;
        }
        if orders.full && self.trusts_soc || orders.halted && self.on_alarm == OnAlarm::StandsBy {
            most = 0.0;
        }
        let wanted = (conditions.sun_watts - conditions.load_watts) / nominal;
        // To hold the voltage down it can shed the sun and let the battery carry the load, or export.
        let ceiling = orders.charge_volts / self.voltage_gain;
        let at_ceiling = wiring::current_at(branches, ceiling) + heaters;
        let current = wanted
            .min(at_ceiling.max(-(conditions.load_watts + self.export_watts) / nominal))
            .clamp(least, most);
        let volts = if current == at_ceiling && wanted > 0.0 && most > 0.0 {
            ceiling
        } else {
            wiring::voltage_at(branches, current - heaters)
        };
        if current < 0.0 && too_low(volts) {
            self.off_until = now + RESTART_AFTER;
        }
        volts
    }
}
