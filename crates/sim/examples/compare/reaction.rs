//! How soon each gateway's limit falls when a cell leaps past its protection, which even the maker's master heeds.

use fastrand::Rng;
use packgate_bank::Topology;
use packgate_sim::{Rig, Site, Stage};
use packgate_wire::units::{Millis, Millivolts};

use crate::controller::Kind;
use crate::sites::Setup;
use crate::trial::Wire;

const PACKS: usize = 8;
const TRIALS: u32 = 60;
const STEP: Millis = Millis(10);
const GIVE_UP: Millis = Millis::seconds(60);
const SETTLE: Millis = Millis::seconds(60);

fn leap(site: &mut Site, pack: usize) {
    site.packs[pack].defect = Some(|measured| measured.cells[0] = Millivolts(3690));
}

/// In seconds, for a leap at random moments in any of eight packs; `None` if the limit once did not fall by a tenth of
/// one pack's share. packgate is timed byte by byte on a paced line. The others read at their pace, and
/// send once a second.
pub fn mean_and_worst(kind: Kind) -> Option<(f64, f64)> {
    let mut random = Rng::with_seed(PACKS as u64);
    let trial = |_| {
        let (site, pack) = (Site::typical(Topology::Parallel, PACKS, 0.6), random.usize(..PACKS));
        let settle = SETTLE + Millis(random.u64(..10_000));
        let took = match kind {
            Kind::PACKGATE => on_the_wire(site, pack, settle),
            _ => at_its_pace(kind, site, pack, settle),
        };
        took.map(Millis::to_f64)
    };
    let times: Vec<f64> = (0..TRIALS).map(trial).collect::<Option<_>>()?;
    Some((
        times.iter().sum::<f64>() / times.len() as f64,
        times.iter().copied().fold(0.0, f64::max),
    ))
}

fn charge_limit(site: &Site) -> f64 {
    site.inverter.heard().limits.map_or(0.0, |limits| limits.current.charge.to_f64())
}

fn has_fallen(site: &Site, before: f64) -> bool {
    charge_limit(site) < before * (1.0 - 0.1 / site.packs.len() as f64)
}

fn on_the_wire(site: Site, pack: usize, settle: Millis) -> Option<Millis> {
    let mut rig = Rig::new(Stage::new(site));
    rig.run(settle);
    let (before, measured) = (charge_limit(rig.site()), rig.site().now());
    leap(&mut rig.stage().site, pack);
    rig.run_until(GIVE_UP, |rig| rig.site().now() > measured)?;
    rig.run_until(GIVE_UP, |rig| has_fallen(rig.site(), before))
}

fn at_its_pace(kind: Kind, mut site: Site, pack: usize, settle: Millis) -> Option<Millis> {
    let setup = Setup::plain(site.clone());
    let (mut controller, mut wire, mut before) =
        (kind.build(&setup), Wire::new(kind, &setup, STEP), None);
    while site.now() < settle + GIVE_UP {
        let began = site.now();
        if began >= settle && before.is_none() {
            before = Some(charge_limit(&site));
            leap(&mut site, pack);
        }
        site.step(STEP);
        wire.exchange(&mut site, controller.as_mut(), began);
        if site.now().0.is_multiple_of(1000)
            && before.is_some_and(|before| has_fallen(&site, before))
        {
            return Some(site.now() - settle);
        }
    }
    None
}
