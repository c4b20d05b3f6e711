//! A push is a transaction over many packs: read, compare, validate, journal, write and read back one at a
//! time, and put back whatever was written if anything fails.

mod fingerprint;
mod plan;
mod put_back;
mod write;

use std::rc::Rc;

use packgate_wire::pack::{Alarms, Parameter, Severity};
use packgate_wire::units::Millis;
pub use plan::shown_value;
use plan::{Named, Plan, Wish};
use put_back::When;

use super::record::{OperationKind, PackState};
use super::run::Run;
use super::{Operation, OperationState, Operations, Refusal};
use crate::storage::{self, Fingerprint, JournalEntry};

/// New values act within a second. The first pack is watched this long before any other is written.
const WATCH_FIRST: Millis = Millis(1500);

#[derive(Clone, Copy, Debug, Default)]
pub struct Push {
    /// Read, validate and show the difference, but write nothing.
    pub dry_run: bool,
    /// The operator's yes to switching off what guards the cells.
    pub accept_unguarded: bool,
}

impl Operations {
    pub(super) async fn push(
        self: &Rc<Self>,
        actor: &str,
        ids: Option<&[String]>,
        values: &Named,
        Push { dry_run, accept_unguarded }: Push,
    ) -> Result<Operation, Refusal> {
        let values = plan::parse(values).map_err(Refusal::Invalid)?;
        let wishes = self.select(ids)?.into_iter().map(|pack| Wish {
            pack,
            values: values.clone(),
            replaces: None,
            accept_unguarded,
        });
        self.start_push(
            actor,
            wishes.collect(),
            if dry_run { OperationKind::DryRun } else { OperationKind::Push },
        )
        .await
    }

    /// Pushes to each pack the values that it had before the operation `id`.
    pub(super) async fn undo(
        self: &Rc<Self>,
        actor: &str,
        id: &str,
        Push { dry_run, .. }: Push,
    ) -> Result<Operation, Refusal> {
        let earlier = self.find(id).await?;
        if !matches!(earlier.kind, OperationKind::Push | OperationKind::Undo)
            || earlier.state != OperationState::Done
        {
            return Err(Refusal::Conflict(format!(
                "only a push that is done can be undone, and {id} is not one"
            )));
        }
        let changed = earlier.packs.iter().filter(|result| result.state == PackState::Changed);
        let ids: Vec<_> = changed.clone().map(|result| result.pack.clone()).collect();
        if ids.is_empty() {
            return Err(Refusal::Conflict(format!("the push {id} changed nothing")));
        }
        let mut wishes = Vec::new();
        for pack in self.select(Some(&ids))? {
            let changes = changed
                .clone()
                .filter(|result| result.pack == self.setup().pack_id(pack))
                .flat_map(|result| &result.changes);
            let (before, after) = changes
                .map(|change| {
                    (
                        (change.name.clone(), change.before.clone()),
                        (change.name.clone(), change.after.clone()),
                    )
                })
                .unzip();
            let parse = |values| plan::parse(&values).map_err(Refusal::Invalid);
            wishes.push(Wish {
                pack,
                values: parse(before)?,
                replaces: Some(parse(after)?),
                accept_unguarded: true,
            });
        }
        self.start_push(
            actor,
            wishes,
            if dry_run { OperationKind::DryRun } else { OperationKind::Undo },
        )
        .await
    }

    /// Validates against what is known of the packs, so that an invalid push is refused and not merely failed.
    async fn start_push(
        self: &Rc<Self>,
        actor: &str,
        wishes: Vec<Wish>,
        kind: OperationKind,
    ) -> Result<Operation, Refusal> {
        if kind != OperationKind::DryRun {
            self.may_write()?;
        }
        let run = self.claim(kind, wishes.iter().map(|wish| wish.pack).collect()).await?;
        let is_read = |_: &_| self.memory(|memory| memory.journal.is_some());
        if !self.wait_until(storage::TIMEOUT, is_read).await {
            let cause = "cannot use the database, whose journal has not been read. Nothing is pushed that cannot be journaled";
            return Err(Refusal::Unavailable(cause.into()));
        }
        let owed = self.memory(|memory| memory.journal.clone().unwrap_or_default());
        if let Some(entry) = owed
            .iter()
            .find(|entry| entry.place(&run.setup).is_some_and(|pack| run.packs.contains(&pack)))
        {
            return Err(Refusal::Conflict(format!(
                "{} has yet to be put back after the push {}",
                self.setup().label_of(&entry.pack),
                entry.operation
            )));
        }
        plan::make(&run, &wishes, false).await?;
        run.launch(actor, async move |run: Rc<_>| {
            transact(&run, &wishes, kind == OperationKind::DryRun).await
        })
        .await
    }
}

async fn transact(run: &Run, wishes: &[Wish], dry_run: bool) -> Result<String, String> {
    run.step("reading the packs").await;
    let plans = plan::make(run, wishes, true)
        .await
        .map_err(|refusal| format!("{refusal}. Nothing was written"))?;
    for plan in &plans {
        run.set_changes(plan.pack, plan.shown());
        match plan.changes.len() {
            0 => run.report(plan.pack, PackState::Unchanged, "has these values already"),
            count => run.report(
                plan.pack,
                PackState::Unchanged,
                format_args!(
                    "differs in {count} of the values{}",
                    counted_trips(run, plan.pack).map_or(String::new(), |trips| format!(
                        ", and saving them clears its trip counters ({trips})"
                    ))
                ),
            ),
        }
    }
    let plans: Vec<_> = plans.into_iter().filter(|plan| !plan.changes.is_empty()).collect();
    let count = format!("{} of {} packs", plans.len(), wishes.len());
    if dry_run || plans.is_empty() {
        return Ok(format!("{count} would change; nothing was written"));
    }
    let mut journaled = Vec::new();
    let message = format!("{count} changed, and read back");
    let pushed = async {
        write_all(run, &plans, &mut journaled).await?;
        commit(run, &message).await
    };
    match pushed.await {
        Ok(()) => Ok(message),
        Err(cause) => {
            run.step(format!("{cause}; putting back what was written")).await;
            let mut stranded = Vec::new();
            for (pack, entry) in journaled.iter().rev() {
                stranded.extend(
                    (!put_back::pack(run, *pack, entry, When::AtOnce).await)
                        .then_some(entry.pack.as_str()),
                );
            }
            Err(match stranded.is_empty() {
                true => format!("{cause}. Every pack is as it was"),
                false => format!(
                    "{cause}. {} could not be put back yet, which is tried for as long as it takes",
                    stranded.join(", ")
                ),
            })
        }
    }
}

async fn write_all(
    run: &Run,
    plans: &[Plan],
    journaled: &mut Vec<(usize, JournalEntry)>,
) -> Result<(), String> {
    let wires = run.wires();
    for (done, plan) in plans.iter().enumerate() {
        let (pack, label) = (plan.pack, run.pack_label(plan.pack));
        let failed = |cause: &dyn std::fmt::Display| format!("{label} {cause}");
        run.progress(done, plans.len());
        let tripped_before = protections(run, pack).await.map_err(|loss| failed(&loss))?;
        let gauge = wires.gauge(pack).await.map_err(|loss| failed(&loss))?;
        let old = |&(parameter, _): &(Parameter, i32)| {
            Some((parameter.name().into(), plan.old.get(parameter)?))
        };
        let entry = JournalEntry {
            pack: run.pack_id(pack).into(),
            operation: run.id.clone(),
            before: plan.changes.iter().filter_map(old).collect(),
            full_mah: gauge.full.0,
            remaining_mah: gauge.remaining.0,
            time_ms: run.wall_time().as_millisecond(),
            fingerprint: Some(Fingerprint::of(&run.state(), plan)),
        };
        journaled.push((pack, entry.clone()));
        run.operations.journal(&entry).await.map_err(|error| error.to_string())?;
        run.report(pack, PackState::Unknown, "is being written");
        let cleared = counted_trips(run, pack)
            .map(|trips| format!(", which clears its trip counters ({trips})"));
        run.note(format!("writing {label}{}", cleared.unwrap_or_default()));
        run.save(&[]).await.map_err(|error| error.to_string())?;

        write::values(wires, pack, &plan.changes, (plan.old.clone(), plan.frame.clone()))
            .await
            .map_err(|loss| failed(&loss))?;
        write::capacity(run, pack, gauge.full, gauge.remaining)
            .await
            .map_err(|loss| failed(&loss))?;
        if done == 0 {
            run.sleep(WATCH_FIRST).await;
            let tripped =
                protections(run, pack).await.map_err(|loss| failed(&loss))? - tripped_before;
            if let Some(alarm) = tripped.iter().next() {
                return Err(failed(&format_args!("has tripped on {alarm} with the new values")));
            }
        }
        run.report(pack, PackState::Changed, "has been read back with the new values");
    }
    run.progress(plans.len(), plans.len());
    Ok(())
}

/// The trip counters that are not at zero. A save clears them, so the operation's record keeps them.
fn counted_trips(run: &Run, pack: usize) -> Option<String> {
    let trips = run.state().gateway.packs()[pack].readings().trips()?;
    let counted = trips.iter().filter(|&(_, count)| count > 0);
    let counted: Vec<_> = counted.map(|(alarm, count)| format!("{alarm} {count}")).collect();
    (!counted.is_empty()).then(|| counted.join(", "))
}

async fn protections(run: &Run, pack: usize) -> Result<Alarms, packgate_bus::Loss> {
    Ok(run
        .wires()
        .status(pack)
        .await?
        .alarms
        .iter()
        .filter(|alarm| alarm.severity() == Severity::Protection)
        .collect())
}

/// The push stands from the moment that its record says done and its journal is gone, which is one commit.
async fn commit(run: &Run, message: &str) -> Result<(), String> {
    let Some(mut done) = run.record() else { return Ok(()) };
    done.end(Ok(message.into()), run.wall_time());
    let all: Vec<_> = done.packs.iter().map(|result| result.pack.clone()).collect();
    run.operations.save(&done, &all).await.map_err(|error| error.to_string())
}
