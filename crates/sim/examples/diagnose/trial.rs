//! One site under the bank's rules and the diagnosis.

use std::collections::BTreeSet;

use fastrand::Rng;
use packgate_bank::{Bank, Pack};
use packgate_bus::Counters;
use packgate_diagnosis::{Diagnosis, Observation, PackObservation};
use packgate_sim::{Rig, STRIDE, Site, Stage};
use packgate_wire::units::Millis;

use crate::faults::Fault;
use crate::sites::{Dice, Setup};

/// A cycle is a discharge of the bank's whole rated capacity, in any number of parts.
pub const CYCLES: f64 = 3.0;
/// A healthy site is watched for this many.
const HEALTHY_CYCLES: f64 = 10.0;
/// For a sudden fault: late on the first evening.
const PLANTED_AT: Millis = Millis::hours(22);
/// For a site whose fault keeps it from cycling.
const LONGEST: Millis = Millis::days(30);
/// The line is simulated byte by byte for this long, before the days begin.
const LINE_WATCHED_FOR: Millis = Millis::minutes(15);

pub struct Outcome {
    pub site: String,
    /// The cycles and the hours from the planting to the finding.
    pub found: Option<[f64; 2]>,
    /// Every other finding that was raised at any time.
    pub others: BTreeSet<String>,
}

struct Watch {
    diagnosis: Diagnosis,
    ids: Vec<String>,
    /// The kind, the pack and the cell of the finding that is wanted.
    wanted: Option<(&'static str, Option<String>, Option<u8>)>,
    outcome: Outcome,
}

impl Watch {
    fn look(
        &mut self,
        site: &Site,
        bank: &Bank<Vec<Pack>>,
        line: Counters,
        since_planting: Option<[f64; 2]>,
    ) {
        let packs = self.ids.iter().zip(&site.packs);
        let packs: Vec<_> = packs
            .map(|(id, pack)| PackObservation {
                id,
                protocol: "",
                model: "",
                parameters: Some(pack.board.parameters()),
            })
            .collect();
        let now = site.now();
        self.diagnosis.observe(&Observation {
            bank,
            now,
            wall_ms: now.0 as i64,
            packs: &packs,
            lines: &[("rack", line)],
        });
        for finding in self.diagnosis.findings() {
            let (kind, pack, cell) =
                (finding.symptom.kind(), finding.pack.as_deref(), finding.cell);
            let wanted =
                self.wanted.as_ref().map(|wanted| (wanted.0, wanted.1.as_deref(), wanted.2));
            if since_planting.is_some() && wanted == Some((kind, pack, cell)) {
                self.outcome.found = self.outcome.found.or(since_planting);
            } else if finding.since_ms == now.0 as i64 {
                self.outcome
                    .others
                    .insert(finding.words().message + " " + &finding.words().evidence);
            }
        }
    }
}

pub fn run(seed: u64, fault: Option<&Fault>) -> Outcome {
    let mut dice = Dice(Rng::with_seed(seed));
    let mut setups = std::iter::repeat_with(|| Setup::new(&mut dice));
    let mut setup = setups
        .find(|setup| fault.is_none_or(|fault| (fault.fits)(&setup.site)))
        .expect("they never end");
    let (count, cells) = (setup.site.packs.len(), setup.site.packs[0].cells.len());
    let (pack, cell) = (dice.0.usize(..count), dice.0.usize(..cells));
    let ids: Vec<_> = (1..=count).map(|number| format!("rack-{number}")).collect();
    let is_on_the_line = fault.is_some_and(|fault| fault.kind == "poor_line");
    let wanted = fault.map(|fault| {
        (
            fault.kind,
            (!is_on_the_line).then(|| ids[pack].clone()),
            fault.is_in_a_cell.then_some(cell as u8 + 1),
        )
    });
    let site = format!(
        "seed {seed}, {count} × {cells} cells in {}, {wanted:?}",
        setup.site.topology.name()
    );
    let outcome = Outcome { site, found: None, others: BTreeSet::new() };
    let mut watch = Watch { diagnosis: Diagnosis::default(), ids, wanted, outcome };
    let mut plant =
        |setup: &mut Setup| fault.inspect(|fault| (fault.plant)(setup, pack, cell, &mut dice));

    let mut rig = Rig::new(Stage::new(setup.site.clone()));
    let mut bank = rig.bank.clone();
    if is_on_the_line {
        plant(&mut setup);
    }
    if is_on_the_line || fault.is_none() {
        watch_the_line(&mut rig, setup.frame_loss, &mut watch);
        watch.diagnosis = Diagnosis::default();
    }
    if is_on_the_line {
        return watch.outcome;
    }

    let (mut cycles, limit) = (None::<f64>, if fault.is_some() { CYCLES } else { HEALTHY_CYCLES });
    let planted_at =
        if fault.is_some_and(|fault| fault.is_there_at_first) { Millis::ZERO } else { PLANTED_AT };
    let rated_wh = setup.site.watts_at_1c();
    while cycles < Some(limit) && setup.site.now() < LONGEST {
        if cycles.is_none() && setup.site.now() >= planted_at {
            plant(&mut setup);
            cycles = Some(0.0);
        }
        let site = &mut setup.site;
        site.conditions = setup.weather.at(site.now());
        site.stride_under(&mut bank);
        let discharged_wh = (-site.amps() * site.volts()).max(0.0) * STRIDE.to_f64() / 3600.0;
        cycles = cycles.map(|cycles| cycles + discharged_wh / rated_wh);
        let hours = (site.now() - planted_at).to_f64() / 3600.0;
        watch.look(site, &bank, Counters::default(), cycles.map(|cycles| [cycles, hours]));
    }
    watch.outcome
}

fn watch_the_line(rig: &mut Rig, frame_loss: f64, watch: &mut Watch) {
    rig.physics_step = 1_000_000;
    let faults = &mut rig.stage().line.faults;
    (faults.loss, faults.damage) = (frame_loss / 2.0, frame_loss / 2.0);
    while rig.now() < LINE_WATCHED_FOR {
        rig.run(Millis::seconds(2));
        let hours = rig.now().to_f64() / 3600.0;
        watch.look(
            rig.site(),
            &rig.bank,
            rig.poller.health(rig.now()).counters,
            Some([0.0, hours]),
        );
    }
}
