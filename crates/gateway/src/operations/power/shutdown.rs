//! The one key: 0 A, calm, store, switch, read.

use packgate_bank::Presence;
use packgate_bus::Ability;
use packgate_message::{Message, message};
use packgate_wire::units::{Milliamps, Millis};

use super::unrest::{Sighting, Unrest, unrest};
use super::{switch, until_a_restart};
use crate::operations::record::PackState;
use crate::operations::run::Run;
use crate::power::Transition;
use crate::storage::Query;
use crate::{Power, Stage, State};

type Verdict = Result<Message, Message>;

/// An inverter has this long to stop.
const STOP_WITHIN: Millis = Millis::seconds(10);
/// Packs that feed each other get that long again, this many times, while the current is dying away.
const EVEN_OUT_ROUNDS: usize = 15;
const DYING_AWAY_PERCENT: i32 = 90;
/// Every pack must have been read calm this long after the first calm moment.
const CALM_FOR: Millis = Millis(500);
/// From a lower limit to the inverter's having acted on it.
pub const INVERTER_LAG: Millis = Millis(3500);
const STORE_WITHIN: Millis = Millis::seconds(2);

pub async fn bank(run: &Run, force: bool) -> Verdict {
    let (operations, packs, before) = (&run.operations, &run.packs, run.operations.power());
    let read_as_off =
        || Vec::from_iter(packs.iter().copied().filter(|&it| run.state().was_read_as_off(it)));
    let mut asleep = Vec::new();
    match before.stage {
        Stage::Down => {
            packs.iter().for_each(|&pack| {
                run.report(pack, PackState::Unchanged, message!("shutdown.not_asked_again"))
            });
            let unread: Vec<_> = packs
                .iter()
                .map(|&pack| run.pack_id(pack))
                .filter(|id| !before.off.contains_key(*id))
                .map(|id| run.setup.label_of(id))
                .collect();
            return match unread.is_empty() {
                true => Ok(message!("shutdown.already")),
                false => Err(message!("shutdown.unconfirmed", packs = unread)),
            };
        }
        Stage::Switching => {}
        _ => {
            let off = read_as_off();
            let needed: Vec<_> = packs.iter().copied().filter(|pack| !off.contains(pack)).collect();
            // At 0 A such a pack looks disconnected, so it can only be noticed now.
            if let Some(id) = before
                .out_for_service
                .iter()
                .find(|id| {
                    run.setup.pack_index(id).is_some_and(|pack| is_online(&run.state(), pack))
                })
                .filter(|_| !force)
            {
                return Err(message!(
                    "shutdown.serviced_pack_connected",
                    pack = run.setup.label_of(id)
                ));
            }
            stop(run, &needed, force, &before).await?;
            // A pack that was off already and has cut its supply cannot be read, and need not be.
            asleep = read_as_off();
            asleep.retain(|&pack| !is_online(&run.state(), pack));
            store(run, packs, Stage::Switching).await;
        }
    }
    let was_off = |pack: usize| {
        before.stage != Stage::Switching && before.off.contains_key(run.pack_id(pack))
    };
    asleep.iter().for_each(|&pack| run.report(pack, PackState::Off, message!("shutdown.was_off")));
    let awake: Vec<_> = packs.iter().copied().filter(|pack| !asleep.contains(pack)).collect();

    let stuck = switch::turn(run, &awake, false).await;
    let reasons = switch::reasons(run, &stuck);
    let could_switch = |&pack: &usize| run.setup.protocol(pack).can(Ability::Switch);
    if stuck.iter().any(could_switch) && !force {
        let were_on: Vec<_> = awake.into_iter().filter(|&pack| !was_off(pack)).collect();
        return Err(turn_back(run, &were_on, &before, reasons).await);
    }
    let stored = operations.apply_and_store(Transition::Down { unread: stuck.clone() }).await;
    if !stuck.is_empty() {
        return Err(match force {
            true => message!("shutdown.forced_partly", reasons),
            false => message!("shutdown.partly", reasons),
        });
    }
    let done = match before.out_for_service.is_empty() {
        true => message!("shutdown.done"),
        false => message!("shutdown.done_in_service"),
    };
    Ok(before.out_for_service.iter().fold(until_a_restart(done, stored), |result, id| {
        message!("shutdown.passed_over", result, pack = run.setup.label_of(id))
    }))
}

/// A pack of a string, or the last that serves: the bank stops, and the other packs stay on.
pub async fn needed_pack(run: &Run, pack: usize, force: bool) -> Verdict {
    let before = run.operations.power();
    run.step(message!("shutdown.outage", pack = run.pack_label(pack))).await;
    stop(run, &[pack], force, &before).await?;
    let stored = store(run, &[pack], Stage::Outage).await;
    turn_one_off(run, pack, &before)
        .await
        .map(|off| until_a_restart(message!("shutdown.bank_stopped", off), stored))
}

/// A parallel pack that the others can stand in for.
pub async fn spare_pack(run: &Run, pack: usize, force: bool) -> Verdict {
    let (operations, before) = (&run.operations, run.operations.power());
    let state = run.state();
    if state.was_read_as_off(pack) {
        run.report(pack, PackState::Off, message!("shutdown.was_off"));
        return Ok(message!("shutdown.pack_was_off", pack = run.pack_label(pack)));
    }
    if !force {
        check_others_carry_load(&state, pack)
            .map_err(|cause| message!("shutdown.called_off", cause))?;
    }
    run.step(message!("shutdown.lowering_limits")).await;
    operations.apply(Transition::Leave(Some(pack)));
    run.sleep(INVERTER_LAG).await;
    let charged = |state: &State| {
        state.bank.packs()[pack]
            .readings()
            .flow()
            .map(|flow| flow.current)
            .filter(|&current| current > super::unrest::WAKING)
    };
    if let Some(current) = charged(&run.state()).filter(|_| !force) {
        operations.apply(Transition::Leave(None));
        run.report(pack, PackState::On, message!("shutdown.being_charged", current));
        return Err(message!("shutdown.called_off", cause = switch::reasons(run, &[pack])));
    }
    let stored = store(run, &[pack], before.stage).await;
    turn_one_off(run, pack, &before)
        .await
        .map(|off| until_a_restart(message!("shutdown.watched", off), stored))
}

pub fn check_others_carry_load(state: &State, pack: usize) -> Result<(), Message> {
    let others = state.bank.packs().iter().enumerate().filter(|(other, readings)| {
        *other != pack
            && readings.readings().status().is_some_and(|status| status.enabled.discharge)
    });
    let can_give: Milliamps =
        others.filter_map(|(_, other)| Some(other.allowance()?.discharge)).sum();
    let load = -state.bank.totals().current.unwrap_or_default();
    match load > can_give {
        true => Err(message!("shutdown.load_too_large", can_give, load)),
        false => Ok(()),
    }
}

async fn turn_one_off(run: &Run, pack: usize, before: &Power) -> Verdict {
    let result = match switch::turn(run, &[pack], false).await.is_empty() {
        true => Ok(message!("shutdown.pack_off", pack = run.pack_label(pack))),
        false => Err(turn_back(run, &[pack], before, switch::reasons(run, &[pack])).await),
    };
    run.operations.apply(Transition::Leave(None));
    result
}

fn is_online(state: &State, pack: usize) -> bool {
    state.bank.packs()[pack].presence() == Presence::Online
}

/// Tells the inverter 0 A and waits for calm. `needed` are the packs that must be heard.
pub async fn stop(run: &Run, needed: &[usize], force: bool, before: &Power) -> Result<(), Message> {
    let is_heard =
        |state: &State, pack: usize| state.bank.packs()[pack].presence() != Presence::Awaited;
    run.wait_until(STOP_WITHIN, |state| needed.iter().all(|&pack| is_heard(state, pack))).await;
    let unheard: Vec<_> =
        needed.iter().copied().filter(|&pack| !is_online(&run.state(), pack)).collect();
    unheard
        .iter()
        .for_each(|&pack| run.report(pack, PackState::Unknown, message!("shutdown.silent")));
    if !unheard.is_empty() && !force {
        return Err(message!("shutdown.unheard", reasons = switch::reasons(run, &unheard)));
    }
    let watched = Vec::from_iter(
        (0..run.setup.packs.len())
            .filter(|&pack| is_online(&run.state(), pack) && !run.state().was_read_as_off(pack)),
    );
    run.operations.apply_and_store(Transition::Stop).await;
    run.step(message!("shutdown.waiting_for_current")).await;

    let mut unrest = wait_for_calm(run, &watched).await;
    if !force && feeding(&unrest).is_some() {
        unrest = wait_while_evening_out(run, &watched, unrest).await;
    }
    unrest.iter().for_each(|(pack, unrest)| run.report(*pack, unrest.state(), unrest.message()));
    let reasons = switch::reasons(run, &unrest.iter().map(|(pack, _)| *pack).collect::<Vec<_>>());
    match (unrest.is_empty(), force) {
        (true, _) => run.step(message!("shutdown.at_rest")).await,
        (false, true) => run.step(message!("step.forced", cause = reasons)).await,
        (false, false) => {
            run.operations.apply_and_store(Transition::CallOff(before.stage)).await;
            return Err(message!("shutdown.not_calm", reasons));
        }
    }
    Ok(())
}

/// The most that any pack takes from the others, if nothing else is astir.
fn feeding(unrest: &[(usize, Unrest)]) -> Option<Milliamps> {
    let fed = unrest
        .iter()
        .map(|(_, unrest)| if let Unrest::Fed(current) = unrest { Some(*current) } else { None });
    fed.collect::<Option<Vec<_>>>()?.into_iter().max()
}

async fn wait_while_evening_out(
    run: &Run,
    watched: &[usize],
    mut unrest: Vec<(usize, Unrest)>,
) -> Vec<(usize, Unrest)> {
    for _ in 0..EVEN_OUT_ROUNDS {
        let Some(before) = feeding(&unrest) else { break };
        unrest.iter().for_each(|(pack, unrest)| run.report(*pack, PackState::On, unrest.message()));
        run.step(message!("shutdown.waiting_for_circulation", current = before)).await;
        let fed = std::mem::replace(&mut unrest, wait_for_calm(run, watched).await);
        fed.iter()
            .for_each(|(pack, _)| run.report(*pack, PackState::On, message!("result.untouched")));
        if feeding(&unrest).is_some_and(|now| now > before.percent(DYING_AWAY_PERCENT)) {
            break;
        }
    }
    unrest
}

/// What is still astir after the inverter's time; nothing if the bank has come to rest. Only readings since the last
/// unrest show that, so each `watched` pack must go on answering.
async fn wait_for_calm(run: &Run, watched: &[usize]) -> Vec<(usize, Unrest)> {
    let (mut astir, mut calm_from) = (Vec::new(), run.now() + CALM_FOR);
    let mut unheard = Vec::new();
    let calm = run.wait_until(STOP_WITHIN, |state| {
        let packs = state.bank.packs();
        let each = packs.iter().enumerate();
        let sightings =
            Vec::from_iter(each.filter_map(|(index, pack)| Sighting::of(index, pack.readings())));
        let found = unrest(&sightings, state.setup.bank.topology);
        if !found.is_empty() {
            (astir, calm_from) = (found, run.now() + CALM_FOR);
        }
        let is_stale = |&pack: &usize| packs[pack].readings().flow_at() < Some(calm_from);
        unheard = watched.iter().copied().filter(is_stale).collect();
        unheard.is_empty() && !sightings.iter().any(|sighting| is_stale(&sighting.pack))
    });
    match calm.await {
        true => Vec::new(),
        false if astir.is_empty() || !unheard.iter().all(|&pack| is_online(&run.state(), pack)) => {
            unheard.into_iter().map(|pack| (pack, Unrest::Unheard)).collect()
        }
        false => astir,
    }
}

/// Puts on the disk all that a gateway about to lose its power will need. False if that failed.
async fn store(run: &Run, packs: &[usize], stage: Stage) -> bool {
    let state = run.state();
    let voltages = packs.iter().map(|&pack| (pack, state.bank.packs()[pack].readings().voltage()));
    let switch_off = Transition::SwitchOff {
        packs: voltages.collect(),
        stage,
        boot_id: run.operations.boot_id.clone(),
        last_seen: state.bank.last_seen(),
    };
    run.step(message!("shutdown.storing")).await;
    _ = run.operations.ask_disk(Query::FlushHistory, STORE_WITHIN).await;
    run.operations.apply_and_store(switch_off).await
}

/// Half a bank off would leave the rest with all the load. Returns the operation's last word.
async fn turn_back(run: &Run, packs: &[usize], before: &Power, reasons: Message) -> Message {
    run.step(message!("shutdown.turning_back", reasons)).await;
    let still_off = switch::turn(run, packs, true).await;
    switch::resume_polling(run, packs, &still_off).await;
    let stage = if before.stage == Stage::Switching { Stage::Running } else { before.stage };
    run.operations.apply_and_store(Transition::CallOff(stage)).await;
    match still_off.is_empty() {
        true => message!("shutdown.turned_back", reasons),
        false => {
            message!(
                "shutdown.turned_back_partly",
                reasons,
                failures = switch::reasons(run, &still_off)
            )
        }
    }
}
