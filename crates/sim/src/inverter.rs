//! An inverter with its solar charger. It knows only what the CAN frames have told it.

use std::collections::VecDeque;

use packgate_wire::inverter::{CanFrame, DIALECTS, Dialect, Heard};
use packgate_wire::units::{Millis, Permille};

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
    heard: Heard,
    /// What it has heard but not yet acted on, and when it will.
    pending: VecDeque<(Millis, Orders)>,
    orders: Option<Orders>,
    limits_at: Millis,
    off_until: Millis,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Orders {
    charge_volts: f64,
    charge_amps: f64,
    discharge_amps: f64,
    discharge_volts: f64,
    full: bool,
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
            heard: Heard::default(),
            pending: VecDeque::new(),
            orders: None,
            limits_at: Millis::ZERO,
            off_until: Millis::ZERO,
        }
    }
}

impl Inverter {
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
        self.heard.limits = self.heard.limits.or(before);
        let Some(limits) = self.heard.limits else { return };
        let orders = Orders {
            charge_volts: limits.charge_voltage.to_f64(),
            charge_amps: limits.current.charge.to_f64(),
            discharge_amps: limits.current.discharge.to_f64(),
            discharge_volts: limits.discharge_voltage.to_f64(),
            full: self.heard.soc >= Some(Permille::FULL),
            halted: self.heard.protections.is_some_and(|protections| !protections.is_empty()),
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
        let too_low = |volts: f64| volts * self.voltage_gain < orders.discharge_volts;
        if now < self.off_until || orders.halted || too_low(nominal) {
            least = 0.0;
        }
        if orders.full && self.trusts_soc {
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
