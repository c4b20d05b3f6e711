//! Whether a journal's entry is of the pack that is there now.

use packgate_wire::pack::{Identity, Parameter, Parameters};

use super::plan::Plan;
use crate::storage::{Fingerprint, JournalEntry};
use crate::{Setup, State};

impl Fingerprint {
    pub(super) fn of(state: &State, plan: &Plan) -> Self {
        let new = plan.old.with(&plan.changes);
        let settings = new.iter().filter(|(parameter, _)| parameter.is_setting());
        Self {
            bus: state.setup.packs[plan.pack].bus,
            address: state.setup.address(plan.pack),
            model: state.details[plan.pack].identity.as_ref().map(|it| it.model.to_string()),
            settings: settings.map(|(parameter, value)| (parameter.name().into(), value)).collect(),
        }
    }
}

impl JournalEntry {
    pub(crate) fn place(&self, setup: &Setup) -> Option<usize> {
        setup.pack_index(&self.pack).or_else(|| {
            let Fingerprint { bus, address, .. } = self.fingerprint.as_ref()?;
            (0..setup.packs.len())
                .find(|&it| setup.packs[it].bus == *bus && setup.address(it) == *address)
        })
    }

    /// The same model, on which every setting is as before the push or after it.
    pub(super) fn is_of(&self, identity: Option<&Identity>, parameters: &Parameters) -> bool {
        let Some(Fingerprint { model, settings, .. }) = &self.fingerprint else { return true };
        let fits = |(name, after): (&String, &i32)| {
            let now = Parameter::named(name).and_then(|parameter| parameters.get(parameter));
            now.is_none_or(|now| now == *after || self.before.get(name) == Some(&now))
        };
        let mut models = identity.zip(model.as_ref()).into_iter();
        models.all(|(identity, model)| identity.model == model.as_str())
            && settings.iter().all(fits)
    }
}
