//! A push is a transaction over many packs: read, compare, validate, journal, write and read back one at a
//! time, and put back whatever was written if anything fails.

mod plan;
mod put_back;
mod write;

use std::sync::Arc;
use std::time::Duration;

use packgate_wire::pack::{Alarms, Parameter, Severity};
use plan::{Plan, Wish};

use super::record::{OperationKind, PackState};
use super::run::Run;
use super::store::{JournalEntry, Settled};
use super::{Operation, Operations, Refusal};
use crate::view;

/// New values act within a second. The first pack is watched this long before any other is written.
const WATCH_FIRST: Duration = Duration::from_millis(1500);

impl Operations {
    pub async fn push(
        self: &Arc<Self>,
        actor: &str,
        ids: Option<&[String]>,
        values: &view::Parameters,
        dry_run: bool,
    ) -> Result<Operation, Refusal> {
        let values = plan::parse(values).map_err(Refusal::Invalid)?;
        let wishes = self.select(ids)?.into_iter().map(|pack| Wish {
            pack,
            values: values.clone(),
            replaces: None,
        });
        self.start_push(
            actor,
            wishes.collect(),
            if dry_run { OperationKind::DryRun } else { OperationKind::Push },
        )
        .await
    }

    /// Pushes to each pack the values that it had before the operation `id`.
    pub async fn undo(
        self: &Arc<Self>,
        actor: &str,
        id: &str,
        dry_run: bool,
    ) -> Result<Operation, Refusal> {
        let earlier = self.find(id).await?;
        if !matches!(earlier.kind, OperationKind::Push | OperationKind::Undo) || !earlier.is_done()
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
                .filter(|result| result.pack == self.config.pack_id(pack))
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
            wishes.push(Wish { pack, values: parse(before)?, replaces: Some(parse(after)?) });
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
        self: &Arc<Self>,
        actor: &str,
        wishes: Vec<Wish>,
        kind: OperationKind,
    ) -> Result<Operation, Refusal> {
        if kind != OperationKind::DryRun {
            self.may_write()?;
        }
        let run = self.claim(kind, wishes.iter().map(|wish| wish.pack).collect()).await?;
        let owed = self.store.journal_entries().await.map_err(|error| {
            Refusal::Unavailable(format!("{error}. Nothing is pushed that cannot be journaled"))
        })?;
        if let Some(entry) =
            owed.iter().find(|entry| run.packs.iter().any(|&pack| run.pack_id(pack) == entry.pack))
        {
            return Err(Refusal::Conflict(format!(
                "{} has yet to be put back after the push {}",
                self.config.label_of(&entry.pack),
                entry.operation
            )));
        }
        plan::make(&run, &wishes, false).await?;
        run.launch(actor, async move |run: Arc<_>| {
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
                    (!put_back::pack(run, *pack, entry).await).then_some(entry.pack.as_str()),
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
    let (wires, store) = (&run.operations.wires, &run.operations.store);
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
            time_ms: view::wall_time().as_millisecond(),
        };
        journaled.push((pack, entry.clone()));
        store.journal(&entry).await.map_err(|error| error.to_string())?;
        run.report(pack, PackState::Unknown, "is being written");
        let cleared = counted_trips(run, pack)
            .map(|trips| format!(", which clears its trip counters ({trips})"));
        run.change(|operation| {
            operation.step(format!("writing {label}{}", cleared.unwrap_or_default()))
        });
        run.save(Settled::None).await?;

        write::values(wires, pack, &plan.changes, (plan.old.clone(), plan.frame.clone()))
            .await
            .map_err(|loss| failed(&loss))?;
        write::capacity(wires, pack, gauge.full, gauge.remaining)
            .await
            .map_err(|loss| failed(&loss))?;
        if done == 0 {
            tokio::time::sleep(WATCH_FIRST).await;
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
    let trips = run.snapshot().gateway.packs()[pack].readings().trips()?;
    let counted = trips.iter().filter(|&(_, count)| count > 0);
    let counted: Vec<_> = counted.map(|(alarm, count)| format!("{alarm} {count}")).collect();
    (!counted.is_empty()).then(|| counted.join(", "))
}

async fn protections(run: &Run, pack: usize) -> Result<Alarms, packgate_bus::Loss> {
    Ok(run
        .operations
        .wires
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
    done.end(Ok(message.into()));
    run.operations.store.save(&done, Settled::All).await.map_err(|error| error.to_string())
}
