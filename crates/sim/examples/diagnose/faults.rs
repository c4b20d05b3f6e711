//! The faults, each of a random size in a random place.

use packgate_bank::Topology;
use packgate_firmware::Measurement;
use packgate_sim::{Pack, Site};
use packgate_wire::pack::Parameter;
use packgate_wire::units::{DeciCelsius, Milliamps, Permille};

use crate::sites::{Dice, Setup};

pub struct Fault {
    /// The finding that it should give.
    pub kind: &'static str,
    pub is_in_a_cell: bool,
    /// It comes over months, so the gateway meets it whole.
    pub is_there_at_first: bool,
    /// Whether a site can have it.
    pub fits: fn(&Site) -> bool,
    /// Puts it in this pack, and in this cell.
    pub plant: fn(&mut Setup, usize, usize, &mut Dice),
}

const ANYWHERE: Fault = Fault {
    kind: "",
    is_in_a_cell: false,
    is_there_at_first: false,
    fits: |_| true,
    plant: |_, _, _, _| {},
};

pub const FAULTS: &[Fault] = &[
    Fault {
        kind: "weak_cell",
        is_there_at_first: true,
        is_in_a_cell: true,
        plant: |setup, pack, cell, dice| {
            setup.site.packs[pack].cells[cell].shrink(dice.within(0.6..0.8))
        },
        ..ANYWHERE
    },
    Fault {
        kind: "self_discharge",
        is_in_a_cell: true,
        plant: |setup, pack, cell, dice| {
            let cell = &mut setup.site.packs[pack].cells[cell];
            cell.leak = cell.capacity * dice.within(0.02..0.05) / 24.0;
        },
        ..ANYWHERE
    },
    Fault {
        kind: "loose_link",
        is_in_a_cell: true,
        plant: |setup, pack, cell, dice| {
            setup.site.packs[pack].cells[cell].link_ohms = dice.within(0.0008..0.003)
        },
        ..ANYWHERE
    },
    Fault {
        kind: "low_share",
        fits: |site| site.topology == Topology::Parallel && site.packs.len() >= 2,
        plant: |setup, pack, _, dice| {
            let pack = &mut setup.site.packs[pack];
            pack.disconnected = dice.chance(0.25);
            pack.cable_ohms += ohms(pack) * dice.within(1.5..4.0);
        },
        ..ANYWHERE
    },
    Fault {
        kind: "high_share",
        fits: |site| site.topology == Topology::Parallel && site.packs.len() >= 3,
        plant: |setup, pack, _, dice| {
            let added = ohms(&setup.site.packs[pack]) * dice.within(1.5..3.0);
            let others = setup.site.packs.iter_mut().enumerate().filter(|other| other.0 != pack);
            others.for_each(|(_, other)| other.cable_ohms += added);
        },
        ..ANYWHERE
    },
    Fault {
        kind: "lost_capacity",
        is_there_at_first: true,
        plant: |setup, pack, _, dice| {
            let left = dice.within(0.5..0.72);
            setup.site.packs[pack].cells.iter_mut().for_each(|cell| cell.shrink(left));
        },
        ..ANYWHERE
    },
    Fault {
        kind: "soc_drift",
        plant: |setup, pack, _, dice| {
            let board = &mut setup.site.packs[pack].board;
            let (gauge, error) =
                (board.summary().gauge, Permille::from_f64(dice.within(25.0..45.0)));
            let wrong = if gauge.soc + error <= Permille::FULL {
                gauge.soc + error
            } else {
                gauge.soc - error
            };
            board.restore_gauge(gauge.full, wrong);
        },
        ..ANYWHERE
    },
    Fault {
        kind: "series_drift",
        is_there_at_first: true,
        fits: |site| site.topology == Topology::Series,
        plant: |setup, pack, _, dice| {
            let behind = dice.within(0.15..0.3);
            setup.site.packs[pack]
                .cells
                .iter_mut()
                .for_each(|cell| cell.soc = (cell.soc - behind).max(0.03));
        },
        ..ANYWHERE
    },
    Fault {
        kind: "failed_sensor",
        plant: |setup, pack, _, dice| {
            let defects: [fn(&mut Measurement); 4] = [
                |measured| measured.sensors[0].temperature = DeciCelsius::whole(-50),
                |measured| measured.sensors[1].temperature = DeciCelsius::whole(25),
                |measured| measured.sensors[0].temperature.0 += 130,
                |measured| measured.current = Milliamps::ZERO,
            ];
            // A lone pack's current has nothing to be compared with.
            let choices = if setup.site.packs.len() > 1 { 4 } else { 3 };
            setup.site.packs[pack].defect = Some(defects[dice.0.usize(..choices)]);
        },
        ..ANYWHERE
    },
    Fault {
        kind: "settings_differ",
        fits: |site| site.packs.len() >= 3,
        plant: |setup, pack, _, dice| {
            let changes = [
                (Parameter::CellOverVoltage, 50),
                (Parameter::BalanceStart, 100),
                (Parameter::LowCapacity, 50),
            ];
            let ((parameter, more), board) =
                (changes[dice.0.usize(..3)], &mut setup.site.packs[pack].board);
            board.set_parameter(parameter, board.parameters().get(parameter).unwrap_or(0) + more);
        },
        ..ANYWHERE
    },
    Fault {
        kind: "poor_line",
        plant: |setup, _, _, dice| setup.frame_loss = dice.within(0.04..0.15),
        ..ANYWHERE
    },
];

/// Of its cells and its cable.
fn ohms(pack: &Pack) -> f64 {
    pack.cells.iter().map(|cell| cell.resistance()).sum::<f64>() + pack.cable_ohms
}
