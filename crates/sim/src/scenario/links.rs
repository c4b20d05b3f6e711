//! What has gone wrong with data links in real banks.

use packgate_wire::emu::Command;

use super::{Scenario, Stage};

fn with_load(stage: &mut Stage) -> &mut Stage {
    stage.power(0.0, 0.1);
    stage
}

pub const SCENARIOS: &[Scenario] = &[
    Scenario {
        name: "echo",
        story: "The adapter echoes what is sent. Nothing needs setting.",
        script: &[(0, |stage| with_load(stage).line.faults.echo = true)],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "idle-noise",
        story: "The line lacks bias, and gives a stray byte with each frame. It works, and says so.",
        script: &[(0, |stage| with_load(stage).line.faults.idle_byte = Some(0xFF))],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "usb-chunks",
        story: "The adapter hands frames over in pieces, 16 ms apart.",
        script: &[(0, |stage| with_load(stage).line.faults.chunk = 16_000)],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "poor-line",
        story: "One reply in ten is lost, damaged or cut short.",
        script: &[(0, |stage| {
            let faults = &mut with_load(stage).line.faults;
            (faults.loss, faults.damage, faults.cut) = (0.03, 0.05, 0.02);
        })],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "late-reply",
        story: "From 15 s pack 2 takes 400 ms to answer. Its late replies are taken for nobody else's, and then waited for.",
        script: &[
            (0, |stage| with_load(stage).pack(2).set_soc(0.5)),
            (15, |stage| stage.pack(2).quirks.turnaround = 400_000),
        ],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "slow-port",
        story: "The boards know only telemetry and status, and need 200 ms between exchanges. Both are found out.",
        script: &[(0, |stage| {
            with_load(stage).every_pack(|pack| {
                pack.quirks.refuses = vec![Command::Summary, Command::Parameters];
                pack.quirks.needs_pause = 200_000;
            })
        })],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "wrong-baud",
        story: "The packs talk at another speed. The bus says what it hears, and what to try.",
        script: &[(0, |stage| stage.line.faults.wrong_baud = true)],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "swapped-wires",
        story: "A and B are swapped. The bus says what it hears, and what to try.",
        script: &[(0, |stage| stage.line.faults.reversed = true)],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "same-address",
        story: "The last pack is dialed like the first. Both addresses are lost, for different reasons.",
        script: &[(0, |stage| {
            let twin = &mut with_load(stage).pack(usize::MAX).board;
            twin.dial(1);
            // Replies that are alike to the last digit would not garble each other.
            let gauge = twin.summary().gauge;
            twin.restore_gauge(gauge.full, gauge.soc.percent(95));
        })],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "second-master",
        story: "Another master polls the same line, and is named.",
        script: &[(0, |stage| with_load(stage).line.faults.second_master = true)],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "replugged",
        story: "The RS485 adapter is pulled at 15 s and back at 30 s. Charging stops, and the house stays lit.",
        script: &[
            (0, |stage| stage.power(0.0, 0.1)),
            (15, |stage| stage.serial_unplugged = true),
            (30, |stage| stage.serial_unplugged = false),
        ],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "can-outage",
        story: "The CAN adapter is pulled at 15 s and back at 30 s. The frames resume by themselves.",
        script: &[
            (0, |stage| stage.power(0.0, 0.1)),
            (15, |stage| stage.can_unplugged = true),
            (30, |stage| stage.can_unplugged = false),
        ],
        ..Scenario::PLAIN
    },
];
