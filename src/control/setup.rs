//! From the site's file to what the gateway needs of it.

use packgate_gateway::{BusSetup, Seat, Setup};

use crate::config::Config;

pub fn setup(config: &Config) -> Setup {
    let packs = config.packs.iter().zip(config.pack_setups()).map(|(seat, pack)| Seat {
        pack,
        name: seat.name.clone(),
        bus: seat.bus,
        profile: seat.profile,
    });
    let buses = config.buses.iter();
    Setup {
        bank: config.bank.clone(),
        packs: packs.collect(),
        buses: buses
            .map(|bus| BusSetup { line: bus.line.clone(), broadcast: bus.broadcast })
            .collect(),
        read_only: config.operations.read_only,
        gateway_on_bank: config.operations.gateway_on_bank,
        has_inverter: !config.inverters.is_empty(),
    }
}
