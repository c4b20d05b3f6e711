//! What an inverter is told when it goes on after a limit of 0 A.
//!
//! A false SOC starts generators, and an alarm turns a house off. So neither is used until the current shows that
//! the limit is not heeded, and both end with the stop.

use packgate_wire::inverter::{Battery, Concern, Dialect, Signal};
use packgate_wire::units::{Milliamps, Millis, Permille, Rate};

/// For an inverter to act on a limit, and for the packs to be read again.
const TIME_TO_OBEY: Millis = Millis::seconds(8);
/// For one that only an alarm stops, once the bank wants it cut off.
const TIME_TO_CUT: Millis = Millis::seconds(3);
/// A Sunny Island takes up to 10 s over an alarm.
const TIME_TO_HEED: Millis = Millis::seconds(12);
/// A load that outlasts both signals by this much is not the inverter's. A Sunny Island that hears SOC 0 for five
/// minutes must be started by hand, so this is shorter.
const FUTILE_AFTER: Millis = Millis::minutes(2);
/// An inverter under an alarm may not charge either, so it is given a chance this often.
const ALARM_FOR: Millis = Millis::minutes(15);
/// The bank is called full only until it has lost this much.
const FULL_WITHIN: Permille = Permille::whole(2);

#[derive(Debug, Default)]
pub struct Escalation {
    discharge: DischargeStop,
    charging: Excess,
    /// The true SOC when the bank was first called full.
    full_from: Option<Permille>,
}

impl Escalation {
    /// Adds to `battery`, which has the whole bank's limits, what it takes to have a stop heeded.
    pub fn apply(&mut self, dialect: &Dialect, battery: &mut Battery, now: Millis) {
        let limits = battery.limits.as_sent();
        if limits.current.discharge == Milliamps::ZERO || is_cut_off(battery) {
            (self.charging, self.full_from) = Default::default();
            return self.discharge.apply(dialect.habits.stopped_by, battery, now);
        }
        self.discharge = DischargeStop::default();

        let is_stopped = limits.current.charge == Milliamps::ZERO && dialect.habits.stops_at_full;
        let excess = if is_stopped { battery.current - idle(battery) } else { Milliamps::ZERO };
        if self.charging.lasted(excess, now) >= TIME_TO_OBEY {
            self.full_from.get_or_insert(battery.soc);
        }
        self.full_from.take_if(|from| !is_stopped || battery.soc + FULL_WITHIN <= *from);
        if self.full_from.is_some() {
            battery.soc = Permille::FULL;
        }
    }
}

/// Whether the discharge voltage limit says that the inverter should be off.
fn is_cut_off(battery: &Battery) -> bool {
    battery.limits.discharge_voltage > battery.voltage
}

/// What an inverter takes for itself, and the packs' sensors may be off by.
fn idle(battery: &Battery) -> Milliamps {
    (Milliamps::whole(2) + battery.capacity.at(Rate(10))).min(Milliamps::whole(5))
}

/// Since when there has been too much current, and how much it was then.
#[derive(Debug, Default)]
struct Excess(Option<(Millis, Milliamps)>);

impl Excess {
    /// One that is falling starts anew: packs are read in turn, so a stop shows by degrees.
    fn lasted(&mut self, excess: Milliamps, now: Millis) -> Millis {
        let standing = self.0.filter(|before| excess > before.1.percent(75));
        self.0 = standing.or((excess > Milliamps::ZERO).then_some((now, excess)));
        self.0.map_or(Millis::ZERO, |(since, _)| now - since)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Limits,
    OneSignal,
    BothSignals,
}

#[derive(Debug, Default)]
struct DischargeStop {
    stage: Stage,
    since: Millis,
    excess: Excess,
    /// What went on through both signals.
    other_load: Milliamps,
    /// SOC 0 was followed by a charge that the bank forbids.
    provoked_charge: bool,
}

impl DischargeStop {
    fn apply(&mut self, best: Signal, battery: &mut Battery, now: Millis) {
        let may_charge = battery.limits.as_sent().current.charge > Milliamps::ZERO;
        self.advance(best, may_charge, battery, now);

        // SOC 0 asks for a charge, which a frozen or shut down bank must not get, and there an alarm costs nothing.
        let first = if may_charge { best } else { Signal::Alarm };
        let gives = |signal| {
            self.stage == Stage::BothSignals || self.stage == Stage::OneSignal && signal == first
        };
        let (empty, alarm) = (gives(Signal::Empty), gives(Signal::Alarm));
        self.provoked_charge |= empty && !may_charge && battery.current > idle(battery);
        let is_watched = battery.packs.online > 0 && !self.provoked_charge;
        if empty && (may_charge || is_watched) {
            battery.soc = Permille::ZERO;
        }
        battery.protections.extend(alarm.then_some(Concern::DischargeCurrent));
    }

    fn advance(&mut self, best: Signal, may_charge: bool, battery: &Battery, now: Millis) {
        let load = (-battery.current - battery.limits.current.discharge).max(Milliamps::ZERO);
        self.other_load = self.other_load.min(load);
        let lasted = self.excess.lasted(load - self.other_load - idle(battery), now);
        let allowed = match best == Signal::Alarm && is_cut_off(battery) {
            true => TIME_TO_CUT,
            false => TIME_TO_OBEY,
        };
        let is_chance_due = may_charge && now - self.since >= ALARM_FOR;
        self.stage = match self.stage {
            Stage::Limits if lasted >= allowed => Stage::OneSignal,
            Stage::OneSignal if lasted >= TIME_TO_HEED => Stage::BothSignals,
            Stage::BothSignals if lasted >= FUTILE_AFTER => {
                self.other_load = load;
                Stage::Limits
            }
            Stage::OneSignal | Stage::BothSignals if is_chance_due && best == Signal::Alarm => {
                Stage::Limits
            }
            Stage::BothSignals if is_chance_due => Stage::OneSignal,
            _ => return,
        };
        (self.since, self.excess) = (now, Excess::default());
    }
}
