//! A wake: compare, switch, read, and only then raise the limits.

use packgate_bank::Topology;
use packgate_message::{Message, message};
use packgate_wire::units::Millivolts;

use super::switch;
use crate::operations::record::PackState;
use crate::operations::run::Run;
use crate::power::Transition;
use crate::{Power, Stage, State};

/// Of the lower voltage. At 12 V it is 0.5 V, which drives about 80 A from one pack into another.
const MAX_DIFFERENCE_PERCENT: i32 = 4;

pub async fn packs(run: &Run, force: bool) -> Result<Message, Message> {
    let (operations, before) = (&run.operations, run.operations.power());
    // The first frame may wake a board, so a bank that is down is judged by what it last read.
    if let Some(difference) = too_far_apart(run, &run.state(), &before) {
        if !force {
            return Err(message!("wake.too_far_apart", difference));
        }
        run.step(message!("step.forced", cause = difference)).await;
    }
    operations.apply_and_store(Transition::Wake(run.packs.clone())).await;
    run.step(message!("step.reading")).await;
    let off = switch::read(run, &run.packs, true).await;
    let stuck = if off.is_empty() { off } else { switch::turn(run, &off, true).await };

    // Even if some are stuck the stop ends, so that a button pressed on site brings the power back.
    switch::resume_polling(run, &run.packs, &stuck).await;
    operations.apply_and_store(Transition::Serve).await;
    let string_is_open = operations.power().stage == Stage::Outage;

    match (stuck.is_empty(), string_is_open) {
        (true, false) => Ok(match run.packs[..] {
            [only] => message!("wake.pack_on", pack = run.pack_label(only)),
            _ => message!("wake.done"),
        }),
        (true, true) => Ok(message!("wake.string_stays_stopped")),
        (false, _) => Err(message!("wake.partly", failures = switch::reasons(run, &stuck))),
    }
}

/// The lowest and the highest pack that would be joined, if they are too far apart and one is to be switched.
fn too_far_apart(run: &Run, state: &State, power: &Power) -> Option<Message> {
    let joined =
        |pack: &usize| run.packs.contains(pack) || !power.off.contains_key(run.pack_id(*pack));
    let voltages = state.packs_in_service().into_iter().filter(joined).filter_map(|pack| {
        let stored = || power.off.get(run.pack_id(pack)).copied().flatten().map(Millivolts);
        Some((state.bank.packs()[pack].readings().voltage().or_else(stored)?, pack))
    });
    let (low, high) = (voltages.clone().min()?, voltages.max()?);
    if state.setup.bank.topology == Topology::Series
        || high.0 - low.0 <= low.0.percent(MAX_DIFFERENCE_PERCENT)
    {
        return None;
    }
    [low, high].into_iter().for_each(|(voltage, pack)| {
        run.report(pack, PackState::Unchanged, message!("wake.voltage", voltage:.2))
    });
    Some(
        message!("wake.difference", pack = run.pack_label(low.1), voltage:.2 = low.0, other = run.pack_label(high.1), other_voltage:.2 = high.0),
    )
}
