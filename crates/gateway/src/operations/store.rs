//! How operations change the power, and use the disk.

use std::sync::Arc;

use packgate_wire::units::Millis;

use super::{Operation, Operations, Refusal};
use crate::power::Transition;
use crate::storage::{Answer, Error, JournalEntry, Query, TIMEOUT};
use crate::{Output, Power};

impl Operations {
    /// The query goes out at once, so that the disk gets it in its order.
    pub(super) fn ask_disk(
        &self,
        query: Query,
        within: Millis,
    ) -> impl Future<Output = Result<Answer, Error>> {
        let ticket = self.runtime.ticket();
        self.runtime.emit(Output::Storage { ticket, query });
        let answer = self.runtime.storage.expect(ticket);
        async move { self.runtime.timeout(within, answer).await.unwrap_or(Err(Error::TimedOut)) }
    }

    /// The journal's entries for the `settled` packs go with it.
    pub(super) async fn save(
        &self,
        operation: &Operation,
        settled: &[String],
    ) -> Result<(), Error> {
        let stored = Box::new(Operation { recorded: true, ..operation.clone() });
        let query = Query::SaveOperation { operation: stored, settled: settled.into() };
        self.ask_disk(query, TIMEOUT).await?;
        let is_settled =
            |entry: &JournalEntry| entry.operation == operation.id && settled.contains(&entry.pack);
        self.memory(|it| it.journal.iter_mut().for_each(|all| all.retain(|it| !is_settled(it))));
        Ok(())
    }

    /// It counts from now on, since a write that seems to fail may still reach the disk.
    pub(super) async fn journal(&self, entry: &JournalEntry) -> Result<(), Error> {
        self.memory(|memory| memory.journal.get_or_insert_default().push(entry.clone()));
        self.ask_disk(Query::Journal(entry.clone()), TIMEOUT).await.map(drop)
    }

    pub(super) async fn find(&self, id: &str) -> Result<Operation, Refusal> {
        if let Some(remembered) = self.remembered(id) {
            return Ok(remembered);
        }
        match self.ask_disk(Query::Operation { id: id.into() }, TIMEOUT).await {
            Ok(Answer::Operation(Some(operation))) => Ok(*operation),
            Ok(_) => Err(Refusal::no_such_operation(id)),
            Err(error) => Err(Refusal::Unavailable(error.message())),
        }
    }

    pub(super) fn power(&self) -> Arc<Power> {
        self.state().power.clone()
    }

    /// The only way in which the power changes. The bank and the buses follow at once.
    pub(super) fn apply(&self, transition: Transition) {
        let now = self.now();
        let (call, is_quiet) = self.change(|state| {
            Arc::make_mut(&mut state.power).apply(transition, &state.setup);
            let call = state.power_call(now);
            call.apply(&mut state.bank);
            (call, state.power.is_quiet())
        });
        self.memory(|memory| memory.is_power_stored = false);
        self.runtime.emit(Output::Quiet(is_quiet));
        self.runtime.emit(Output::Told(call));
    }

    /// False if it could not be stored too.
    pub(super) async fn apply_and_store(&self, transition: Transition) -> bool {
        self.apply(transition);
        self.store_power().await
    }

    pub(super) async fn store_power(&self) -> bool {
        let power = self.power();
        let is_stored =
            self.ask_disk(Query::SavePower(Power::clone(&power)), TIMEOUT).await.is_ok();
        let is_present = power == self.power();
        self.memory(|memory| memory.is_power_stored = is_stored && is_present);
        is_stored
    }
}
