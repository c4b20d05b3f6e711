//! Whether one pack's current can be believed, and whether it has the right sign.
//!
//! A current into the cells raises their voltage. So each step of the load shows the sign, on any board.

use packgate_bank::Pack;
use packgate_wire::pack::{Flow, Reading};
use packgate_wire::units::{Direction, Milliamps, Millis, Millivolts, Rate};
use serde::{Deserialize, Serialize};

use super::suspicion::LEAST_LIFT;
use crate::Alert;

/// Less than this has no sign worth the name.
const TELLING: Rate = Rate(30);
/// A step that shows the sign: of this much current, this much in each cell, and within this time.
const STEP: (Rate, Millivolts, Millis) = (Rate(100), Millivolts(3), Millis::seconds(5));
/// Steps count only after so long a calm: a board whose current lags its voltage would seem to have the wrong sign.
const CALM: Millis = Millis::seconds(3);
/// The sign is turned when the steps against it lead by the first figure. A lead for it is counted up to the second.
const LEAD: (i8, i8) = (-3, 8);
/// A board's word for the direction is compared with its current for this long.
const STATE_HOLDS: Millis = Millis::seconds(3);
/// A board's word may lag its current, but not for this long.
const STATE_LAGS: Millis = Millis::seconds(4);
/// A step of more than this that leaves the voltage where it was is the sensor's.
const VIOLENT_STEP: Rate = Rate(1500);
/// No storage cell carries this.
const IMPOSSIBLE: Rate = Rate(6000);

/// The pack that this one contradicts, and both currents when it last did.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Contradiction {
    pub current: Milliamps,
    pub other: usize,
    pub others_current: Milliamps,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct CurrentCheck {
    pub is_inverted: bool,
    /// The steps that have borne the sign out, less those that have not.
    pub lead: i8,
    stated: Option<(Direction, Millis)>,
    against_state_since: Option<Millis>,
    is_impossible: bool,
    moved_at: Option<Millis>,
    pub at_odds_since: Option<Millis>,
    pub contradicts: Option<Contradiction>,
    /// Whether the bank has been told to leave it out for a [`Contradiction`].
    is_left_out: bool,
}

impl CurrentCheck {
    pub fn is_distrusted(&self) -> bool {
        self.is_impossible || self.is_left_out || self.against_state_since.is_some()
    }

    /// Whether currents that were believed `before` have now proved false.
    pub fn disproves(&self, before: &Self) -> bool {
        self.is_inverted != before.is_inverted || self.is_left_out && !before.is_left_out
    }

    /// Corrects the sign in `reading`, and returns what is known with it.
    pub fn correct(mut self, reading: &mut Reading, pack: &Pack, now: Millis) -> Self {
        self.stated = reading.direction.map(|direction| (direction, now)).or(self.stated);
        let Some(flow) = &mut reading.flow else { return self };
        if self.is_inverted {
            flow.current = -flow.current;
        }
        let capacity = reading.gauge.map(|gauge| gauge.full).filter(|full| full.0 > 0);
        self.is_impossible = capacity.is_some_and(|it| flow.current.abs() > it.at(IMPOSSIBLE))
            || self.is_impossible && flow.current.abs() > pack.capacity().at(VIOLENT_STEP);
        if self.lead > LEAD.0 {
            self.weigh_step(*flow, pack, now);
        }
        self.weigh_state(flow.current, pack, now);
        if self.lead <= LEAD.0
            || self.against_state_since.is_some_and(|since| now - since >= STATE_LAGS)
        {
            flow.current = -flow.current;
            self = Self {
                is_inverted: !self.is_inverted,
                lead: 1,
                stated: self.stated,
                ..Self::default()
            };
        }
        self.is_left_out = self.contradicts.is_some();
        self
    }

    /// With even one step of its own against its sign, that settles it.
    pub fn note_others_oppose(&mut self) {
        if self.lead < 0 {
            self.lead = LEAD.0;
        }
    }

    fn weigh_step(&mut self, flow: Flow, pack: &Pack, now: Millis) {
        let (said, capacity) = (pack.readings(), pack.capacity());
        let is_recent = pack.heard_at().is_some_and(|at| now - at <= STEP.2);
        let (Some(past), Some(cells), true) = (said.flow(), said.cell_count(), is_recent) else {
            return;
        };
        let (step, lift) = (flow.current - past.current, (flow.voltage - past.voltage) / cells);
        let (has_stepped, has_lifted) = (step.abs() >= capacity.at(STEP.0), lift.abs() >= STEP.1);
        if has_stepped && has_lifted && self.moved_at.is_none_or(|at| now - at >= CALM) {
            self.lead = (self.lead + (step.0.signum() * lift.0.signum()) as i8).min(LEAD.1);
        }
        if has_stepped || has_lifted {
            self.moved_at = Some(now);
        }
        let violent = capacity.at(VIOLENT_STEP);
        self.is_impossible |=
            step.abs() > violent && flow.current.abs() > violent && lift.abs() < LEAST_LIFT;
    }

    fn weigh_state(&mut self, current: Milliamps, pack: &Pack, now: Millis) {
        let stated = self.stated.filter(|stated| now - stated.1 <= STATE_HOLDS);
        let (along, telling) =
            (stated.map(|stated| stated.0.along(current)), pack.capacity().at(TELLING));
        let is_against = along.is_some_and(|along| along < -telling);
        self.against_state_since = is_against.then(|| self.against_state_since.unwrap_or(now));
        if along > Some(telling) {
            self.lead = self.lead.max(1);
        }
    }

    pub fn alert(&self, index: usize, pack: &Pack) -> Option<Alert> {
        let current = pack.readings().flow()?.current;
        match self.contradicts {
            _ if self.is_impossible => Some(Alert::ImpossibleCurrent { pack: index, current }),
            Some(Contradiction { current, other, others_current }) => {
                Some(Alert::CurrentsDisagree { pack: index, current, other, others_current })
            }
            None => self.is_inverted.then_some(Alert::CurrentInverted { pack: index }),
        }
    }
}
