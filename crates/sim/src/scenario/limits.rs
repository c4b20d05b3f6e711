//! What has gone wrong with limits in real banks.

use packgate_bank::Topology;
use packgate_wire::pack::Parameter;
use packgate_wire::units::{DeciCelsius, Milliamps, Millis, Millivolts};

use super::{Scenario, Stage};
use crate::Pack;

/// Trips the pack's own cold protection, as if it had been set for a warmer climate.
fn open_charge_switch(pack: &mut Pack) {
    pack.board.set_parameter(Parameter::ChargeUnderTemperature, 300);
    pack.board.set_parameter(Parameter::ChargeUnderTemperatureRecovery, 350);
}

/// The top of a charge, with a hold short enough to watch.
fn nearly_charged(stage: &mut Stage) {
    (stage.settings.min_hold, stage.settings.max_hold) = (Millis::seconds(30), Millis::seconds(45));
    stage.power(0.4, 0.02);
}

pub const SCENARIOS: &[Scenario] = &[
    Scenario {
        name: "unequal-shares",
        story: "Pack 1 allows 7.2 A and has the shortest cable. The limit follows its share, not the sum.",
        packs: 2,
        script: &[(0, |stage| {
            stage.every_pack(|pack| pack.board.set_parameter(Parameter::ChargeHighCurrent, 7200));
            stage.pack(2).cable_ohms = 0.0065;
            stage.power(0.4, 0.0);
        })],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "open-switch",
        story: "At 20 s pack 2 opens its charge switch. The others go on charging; a string stops.",
        script: &[
            (0, |stage| stage.power(0.6, 0.0)),
            (20, |stage| open_charge_switch(stage.pack(2))),
        ],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "limiter",
        story: "Pack 2 charges only through its 10 A limiter, and the others at their full rate.",
        script: &[(0, |stage| {
            stage.pack(2).board.set_parameter(Parameter::ActiveLimiterEnabled, 1);
            stage.power(0.6, 0.0);
        })],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "cold-pack",
        story: "At 20 s pack 2 is at -3 °C. Its board would charge it, so the whole bank stops charging.",
        script: &[
            (0, |stage| stage.power(0.3, 0.0)),
            (20, |stage| stage.pack(2).set_temperature(-3.0)),
        ],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "heater",
        story: "Frozen packs hold their charge switches open, and get 20 A for their heaters.",
        script: &[(0, |stage| {
            stage.settings.heater_allowance = Milliamps::whole(20);
            stage.site.set_temperature(-4.0);
            stage.every_pack(|pack| {
                pack.board.set_parameter(Parameter::ChargeUnderTemperature, 0);
                pack.board.set_parameter(Parameter::ChargeUnderTemperatureRecovery, 30);
                pack.heater_amps = 4.0;
            });
            stage.power(0.3, 0.0);
        })],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "dropout",
        story: "At full load, pack 1 drops out at 30 s and is back at 60 s. The limit falls at once, and rises slowly.",
        script: &[
            (0, |stage| stage.power(0.0, 1.0)),
            (30, |stage| (stage.pack(1).disconnected, stage.pack(1).quirks.silent) = (true, true)),
            (60, |stage| {
                (stage.pack(1).disconnected, stage.pack(1).quirks.silent) = (false, false)
            }),
        ],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "little-data",
        story: "Packs at different SOC feed each other while the load is tiny. No wild share is learned from that.",
        script: &[
            (0, |stage| {
                stage.pack(1).set_soc(0.35);
                stage.power(0.0, 0.002);
            }),
            (20, |stage| stage.power(0.001, 0.0)),
        ],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "small-board",
        story: "One 460 Ah pack on a 100 A board, with site cables for 70 A of charge. The lowest rating governs.",
        packs: 1,
        script: &[(0, |stage| {
            stage.every_pack(|pack| {
                pack.cells.iter_mut().for_each(|cell| cell.capacity = 460.0);
                pack.board.set_parameter(Parameter::Rated, 460_000);
                pack.set_soc(0.6);
            });
            stage.settings.max_current.charge = Some(Milliamps::whole(70));
            stage.power(0.0, 0.5);
        })],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "runaway-cell",
        story: "Cell 2 of pack 3 fills long before the rest. It is held and balanced, and the limits do not swing.",
        soc: 0.9,
        script: &[(0, |stage| {
            stage.pack(3).cells[1].soc = 0.975;
            stage.power(0.6, 0.0);
        })],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "full-charge",
        story: "The end of a charge: a hold well under the protection voltage, then float. No pack trips.",
        soc: 0.983,
        script: &[(0, nearly_charged)],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "ignored-limit",
        story: "The charger ignores the current limit, and at 40 s the packs freeze. The voltage limit does the work.",
        script: &[
            (0, |stage| {
                stage.site.inverter.ignores_current_limits = true;
                stage.power(0.8, 0.0);
            }),
            (40, |stage| stage.site.set_temperature(-2.0)),
        ],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "exporting-inverter",
        story: "The inverter exports whatever lies above the voltage limit, so the way down to float is slow.",
        soc: 0.983,
        script: &[(0, |stage| {
            stage.site.inverter.export_watts = stage.site.watts_at_1c();
            nearly_charged(stage);
        })],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "early-hundred",
        story: "The gauges read 100 % too soon, and the inverter would stop there. It hears 99 % until the charge has ended.",
        soc: 0.975,
        script: &[(0, |stage| {
            stage.site.inverter.trusts_soc = true;
            stage.every_pack(|pack| {
                pack.set_soc(1.0);
                pack.cells.iter_mut().for_each(|cell| cell.soc = 0.975);
            });
            nearly_charged(stage);
        })],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "winter",
        story: "The bank sits at its SOC ceiling, as if for weeks. After 30 s a full charge is due, and is asked for.",
        script: &[(0, |stage| {
            stage.settings.soc_ceiling = Some(packgate_wire::units::Permille::whole(60));
            stage.settings.full_charge_every = Some(Millis::seconds(30));
            stage.power(0.1, 0.02);
        })],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "one-trip",
        story: "At 20 s pack 2's power stage overheats and it trips. The inverter hears a warning, and the house stays lit.",
        script: &[
            (0, |stage| stage.power(0.0, 0.3)),
            (20, |stage| {
                stage.pack(2).defect =
                    Some(|measured| measured.sensors[3].temperature = DeciCelsius::whole(105))
            }),
        ],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "empty-bank",
        story: "The bank runs empty. Discharge stops before any pack trips, a charge is asked for, and the sun comes at 4 min.",
        soc: 0.04,
        script: &[(0, |stage| stage.power(0.0, 0.8)), (240, |stage| stage.power(0.5, 0.02))],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "weak-pack",
        story: "A cell of pack 2 is nearly empty while the others are not. That pack is left to open its own switch.",
        script: &[(0, |stage| {
            stage.pack(2).cells[2].soc = 0.035;
            stage.power(0.0, 0.5);
        })],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "voltage-offset",
        story: "A 48 V inverter reads 0.5 V high. With the offset set, the bank still reaches its target.",
        topology: Topology::Series,
        soc: 0.985,
        script: &[(0, |stage| {
            stage.site.inverter.voltage_gain = 56.5 / 56.0;
            stage.voltage_offset = Millivolts(500);
            stage.power(0.4, 0.0);
        })],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "24-volt",
        story: "Two packs in series. The same settings, being per cell, give 28 V.",
        topology: Topology::Series,
        packs: 2,
        script: &[(0, |stage| stage.power(0.2, 0.0))],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "series-drift",
        story: "In a string, pack 1 is nearly full and pack 3 is 25 points behind. The fullest is held, and the laggard named.",
        topology: Topology::Series,
        soc: 0.9,
        script: &[(0, |stage| {
            stage.pack(1).set_soc(0.97);
            stage.pack(3).set_soc(0.72);
            stage.power(0.5, 0.0);
        })],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "false-readings",
        story: "At 15 s a sensor of pack 1 reads -50 °C, and at 30 s a cell of pack 2 reads 0 V. Both are shown and not believed.",
        script: &[
            (0, |stage| stage.power(0.3, 0.0)),
            (15, |stage| {
                stage.pack(1).defect =
                    Some(|measured| measured.sensors[0].temperature = DeciCelsius::whole(-50))
            }),
            (30, |stage| {
                stage.pack(2).defect = Some(|measured| measured.cells[2] = Millivolts::ZERO)
            }),
        ],
        ..Scenario::PLAIN
    },
];
