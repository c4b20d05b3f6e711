//! The reverse of the one key: compare, switch, read, and only then raise the limits.

use std::time::Duration;

use packgate_bank::Topology;
use packgate_wire::units::Millivolts;

use super::switch;
use crate::control::{Power, Snapshot, Stage};
use crate::operations::record::PackState;
use crate::operations::run::Run;

/// Of the lower voltage. At 12 V it is 0.5 V, which drives about 80 A from one pack into another.
const MAX_DIFFERENCE_PERCENT: i32 = 4;
/// For polling to have read every pack again.
const POLLED_WITHIN: Duration = Duration::from_secs(6);

pub async fn packs(run: &Run, force: bool) -> Result<String, String> {
    let (operations, before) = (&run.operations, run.operations.power());
    // The first frame may wake a board, so a bank that is down is judged by what it last read.
    if let Some(difference) = too_far_apart(run, &run.snapshot(), &before) {
        if !force {
            return Err(format!(
                "{difference}: joined, they would drive a large current into each other. Nothing was switched: mark the odd pack as out for service, or force the wake"
            ));
        }
        run.step(format!("going on by force, though {difference}")).await;
    }
    let ids = run.packs.iter().map(|&pack| run.pack_id(pack).to_owned());
    operations.set_power(|power| power.waking = ids.collect()).await;
    run.step("reading the packs").await;
    let off = switch::read(run, &run.packs, true).await;
    let stuck = if off.is_empty() { off } else { switch::turn(run, &off, true).await };

    // Even if some are stuck the stop ends, so that a button pressed on site brings the power back.
    let unreached = switch::unreached(run, &stuck);
    let resume_polling = |power: &mut Power| {
        for id in run.packs.iter().map(|&pack| run.pack_id(pack)) {
            power.off.remove(id);
            power.owed_on.remove(id);
        }
        power.owed_on.extend(unreached);
        power.stage = if power.is_quiet() { Stage::Stopping } else { power.stage };
    };
    operations.set_power(resume_polling).await;
    let is_seen_on = |snapshot: &Snapshot, pack: usize| {
        let pack = &snapshot.gateway.packs()[pack];
        pack.is_seen() && pack.readings().status().is_some_and(|status| status.enabled.discharge)
    };
    let on: Vec<_> = run.packs.iter().copied().filter(|pack| !stuck.contains(pack)).collect();
    run.wait_until(POLLED_WITHIN, |snapshot| on.iter().all(|&pack| is_seen_on(snapshot, pack)))
        .await;
    let string_is_open =
        operations.config.bank.topology == Topology::Series && !operations.power().off.is_empty();
    operations
        .set_power(|power| {
            power.waking.clear();
            power.stage = if string_is_open { Stage::Outage } else { Stage::Running }
        })
        .await;
    run.wait_until(POLLED_WITHIN, |snapshot| snapshot.power.stage != Stage::Stopping).await;

    match (stuck.is_empty(), string_is_open) {
        (true, false) => Ok(format!("{} been read as on, and the limits follow", if on.len() == 1 { format!("{} has", run.pack_label(on[0])) } else { "every pack has".into() })),
        (true, true) => Ok("it has been read as on, but the string stays stopped while another of its packs is off".into()),
        (false, _) => Err(format!("{}. The limits follow the packs that are on", switch::reasons(run, &stuck))),
    }
}

/// The lowest and the highest pack that would be joined, if they are too far apart and one is to be switched.
fn too_far_apart(run: &Run, snapshot: &Snapshot, power: &Power) -> Option<String> {
    let joined =
        |pack: &usize| run.packs.contains(pack) || !power.off.contains_key(run.pack_id(*pack));
    let voltages =
        run.operations.packs_in_service().into_iter().filter(joined).filter_map(|pack| {
            let stored = || power.off.get(run.pack_id(pack)).copied().flatten().map(Millivolts);
            Some((snapshot.gateway.packs()[pack].readings().voltage().or_else(stored)?, pack))
        });
    let (low, high) = (voltages.clone().min()?, voltages.max()?);
    if snapshot.config.bank.topology == Topology::Series
        || high.0 - low.0 <= low.0.percent(MAX_DIFFERENCE_PERCENT)
    {
        return None;
    }
    [low, high].into_iter().for_each(|(voltage, pack)| {
        run.report(pack, PackState::Unchanged, format_args!("is at {voltage:.2}"))
    });
    Some(format!(
        "{} is at {:.2} and {} at {:.2}",
        run.pack_label(low.1),
        low.0,
        run.pack_label(high.1),
        high.0
    ))
}
