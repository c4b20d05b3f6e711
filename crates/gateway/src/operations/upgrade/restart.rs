//! The only part of an upgrade in which a pack is away: its restart into the new image.

use packgate_message::{Message, message};
use packgate_wire::pack::Alarm;
use packgate_wire::units::Millis;
use packgate_wire::upgrade::{Header, Request, Standing};

use super::{Installed, ask, installed};
use crate::operations::power::calm::stop;
use crate::operations::power::shutdown::{check_others_carry_load, check_others_took_over};
use crate::operations::record::PackState;
use crate::operations::run::Run;
use crate::power::Transition;
use crate::{State, wording};

const LOOK_EVERY: Millis = Millis::seconds(1);
/// By then a pack has left the old firmware, if it heard the order.
const GONE_WITHIN: Millis = Millis::seconds(15);
/// Firmware that hangs is rolled back by the watchdog, and firmware that cannot confirm itself after 5 minutes.
const BACK_WITHIN: Millis = Millis::seconds(6 * 60);
const PRECHARGED_WITHIN: Millis = Millis::seconds(10);

/// Lowers the limits to what the bank allows without this pack, which may be nothing.
pub async fn make_room(run: &Run, pack: usize) -> Result<(), Message> {
    let (operations, label) = (&run.operations, run.pack_label(pack));
    let is_outage = operations.state().depends_on(pack);
    if is_outage {
        run.step(message!("upgrade.outage", pack = label)).await;
        stop(run, &[pack], false, &operations.power()).await?;
    } else {
        check_others_carry_load(&run.state(), pack)?;
        run.step(message!("upgrade.lowering_limits", pack = label)).await;
    }
    operations.apply(Transition::Restart(pack));
    if !is_outage && let Err(cause) = check_others_took_over(run, pack).await {
        give_back(run).await;
        return Err(cause);
    }
    Ok(())
}

pub async fn give_back(run: &Run) {
    run.operations.apply_and_store(Transition::Restarted).await;
}

/// The error is where the pack stands, and the rest of a sentence about it.
pub async fn restart(run: &Run, pack: usize, header: Header) -> Result<(), (PackState, Message)> {
    run.report(pack, PackState::Unknown, message!("upgrade.is_restarting"));
    run.step(message!("upgrade.restarting", pack = run.pack_label(pack))).await;
    // It may have gone before its reply was through, so only what it says afterwards counts.
    let (ordered, since) = (ask(run, pack, Request::Install).await, run.now());
    let result = loop {
        run.sleep(LOOK_EVERY).await;
        if run.must_yield() {
            return Err((PackState::Unknown, message!("upgrade.left_restarting")));
        }
        let is_heard = run.state().is_online(pack);
        match if is_heard { installed(run, pack).await.ok() } else { None } {
            Some(Installed { running, standing: Standing::Confirmed, .. }) if running == header => {
                break Ok(());
            }
            Some(Installed { running, standing: Standing::RolledBack, .. }) => {
                let version = running.version.to_string();
                break Err((PackState::Restored, message!("upgrade.rolled_back", version)));
            }
            Some(Installed { running, .. })
                if running != header && run.now() - since > GONE_WITHIN =>
            {
                let cause = ordered
                    .err()
                    .map_or(message!("upgrade.did_not_restart"), |loss| wording::loss(&loss));
                break Err((
                    PackState::Unchanged,
                    message!("upgrade.still_old", version = running.version.to_string(), cause),
                ));
            }
            _ if run.now() - since > BACK_WITHIN => {
                return Err((PackState::Unknown, message!("upgrade.not_back")));
            }
            _ => {}
        }
    };
    let is_ready = |state: &State| {
        let pack = &state.bank.packs()[pack];
        pack.is_seen()
            && pack
                .readings()
                .status()
                .is_some_and(|status| !status.alarms.contains(Alarm::Precharging))
    };
    run.wait_until(PRECHARGED_WITHIN, is_ready).await;
    // A quick restart goes unnoticed by the polling, which would go on showing the old version.
    _ = run.orders().identity(pack).await;
    result
}
