//! Short circuits, and the locks that too many trips in a row bring.

use packgate_wire::pack::{Alarm, Alarms, Parameter};
use packgate_wire::units::Millis;

use super::Moment;

const LOCKS: [(Alarm, Alarm, Parameter); 2] = [
    (Alarm::ShortCircuit, Alarm::ShortCircuitLockout, Parameter::ShortCircuitLockoutEnabled),
    (Alarm::TransientOverCurrent, Alarm::TransientLockout, Parameter::TransientLockoutEnabled),
];

#[derive(Clone, Copy, Debug, Default)]
struct Row {
    trips: i32,
    calm: Millis,
}

#[derive(Clone, Debug, Default)]
pub struct Shorts {
    waited: Millis,
    rows: [Row; LOCKS.len()],
}

impl Shorts {
    pub fn step(
        &mut self,
        alarms: &mut Alarms,
        before: Alarms,
        latched: Alarms,
        moment: &Moment<'_>,
    ) {
        let (measured, profile) = (moment.measured, moment.profile);
        // This one cannot be switched off, and the measuring chip has already served its delay.
        if measured.short_circuit
            || profile.short_circuit.is_some_and(|most| -measured.current > most)
        {
            self.waited = Millis::ZERO;
            alarms.set(Alarm::ShortCircuit, true);
        } else if before.contains(Alarm::ShortCircuit) && !latched.contains(Alarm::ShortCircuit) {
            self.waited = self.waited + moment.elapsed;
            let has_waited = match profile.unloaded_recovery {
                Some(_) if measured.load_present => {
                    self.waited = Millis::ZERO;
                    false
                }
                Some(wait) => self.waited >= wait,
                None => moment.has_waited(self.waited, None),
            };
            alarms.set(
                Alarm::ShortCircuit,
                !(has_waited || moment.is_charging() || moment.start.is_some()),
            );
        }

        for ((trip, lockout, switch), row) in LOCKS.into_iter().zip(&mut self.rows) {
            if alarms.contains(trip) {
                *row = Row {
                    trips: row.trips + i32::from(!before.contains(trip)),
                    calm: Millis::ZERO,
                };
            } else if row.trips > 0 {
                row.calm = row.calm + moment.elapsed;
                // An output that has held for as long as a trip lasts has broken the row.
                let held = !alarms.contains(lockout) && moment.has_waited(row.calm, None);
                if held || moment.charger || moment.start.is_some() {
                    row.trips = 0;
                }
            }
            let most = moment.parameters.get(Parameter::LockoutCount);
            let too_many = row.trips > 0 && most.is_some_and(|most| row.trips >= most);
            alarms.set(lockout, too_many && moment.parameters.is_on(switch));
        }
    }
}
