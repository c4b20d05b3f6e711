//! What the gateway hears from and speaks to.

use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DeviceKind {
    Pack,
    Inverter,
}

/// It outlives a reload, as a place in a list does not. Devices of different kinds may share a name.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct DeviceId {
    pub kind: DeviceKind,
    pub name: Arc<str>,
}

impl DeviceId {
    pub fn new(kind: DeviceKind, name: &str) -> Self {
        Self { kind, name: name.into() }
    }

    pub fn pack(name: &str) -> Self {
        Self::new(DeviceKind::Pack, name)
    }
}
