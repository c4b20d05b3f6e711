//! The reverse of the one key: compare, switch, read, and only then raise the limits.

use packgate_bank::Topology;
use packgate_wire::units::Millivolts;

use super::switch;
use crate::operations::record::PackState;
use crate::operations::run::Run;
use crate::power::Transition;
use crate::{Power, Stage, State};

/// Of the lower voltage. At 12 V it is 0.5 V, which drives about 80 A from one pack into another.
const MAX_DIFFERENCE_PERCENT: i32 = 4;

pub async fn packs(run: &Run, force: bool) -> Result<String, String> {
    let (operations, before) = (&run.operations, run.operations.power());
    // The first frame may wake a board, so a bank that is down is judged by what it last read.
    if let Some(difference) = too_far_apart(run, &run.state(), &before) {
        if !force {
            return Err(format!(
                "{difference}: joined, they would drive a large current into each other. Nothing was switched: mark the odd pack as out for service, or force the wake"
            ));
        }
        run.step(format!("going on by force, though {difference}")).await;
    }
    operations.apply_and_store(Transition::Wake(run.packs.clone())).await;
    run.step("reading the packs").await;
    let off = switch::read(run, &run.packs, true).await;
    let stuck = if off.is_empty() { off } else { switch::turn(run, &off, true).await };

    // Even if some are stuck the stop ends, so that a button pressed on site brings the power back.
    switch::resume_polling(run, &run.packs, &stuck).await;
    operations.apply_and_store(Transition::Serve).await;
    let string_is_open = operations.power().stage == Stage::Outage;

    match (stuck.is_empty(), string_is_open) {
        (true, false) => Ok(format!("{} been read as on, and the limits follow", if let [only] = run.packs[..] { format!("{} has", run.pack_label(only)) } else { "every pack has".into() })),
        (true, true) => Ok("it has been read as on, but the string stays stopped while another of its packs is off".into()),
        (false, _) => Err(format!("{}. The limits follow the packs that are on", switch::reasons(run, &stuck))),
    }
}

/// The lowest and the highest pack that would be joined, if they are too far apart and one is to be switched.
fn too_far_apart(run: &Run, state: &State, power: &Power) -> Option<String> {
    let joined =
        |pack: &usize| run.packs.contains(pack) || !power.off.contains_key(run.pack_id(*pack));
    let voltages = state.packs_in_service().into_iter().filter(joined).filter_map(|pack| {
        let stored = || power.off.get(run.pack_id(pack)).copied().flatten().map(Millivolts);
        Some((state.gateway.packs()[pack].readings().voltage().or_else(stored)?, pack))
    });
    let (low, high) = (voltages.clone().min()?, voltages.max()?);
    if state.setup.bank.topology == Topology::Series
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
