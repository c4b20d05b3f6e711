//! Ordinary life.

use super::{Scenario, Stage};
use crate::Weather;
use packgate_firmware::Measurement;
use packgate_wire::units::{Millis, Millivolts};

pub const SCENARIOS: &[Scenario] = &[
    Scenario {
        name: "tour",
        story: "One cell is weak. A load, then strong sun. A loose link makes a cell read high, and a pack's data cable comes loose. Repeats every 3 minutes.",
        packs: 8,
        soc: 0.85,
        script: &[
            (0, |stage| {
                // Whole again for a moment, so that its gauge knows nothing of it.
                stage.pack(6).cells[2].capacity = stage.pack(6).cells[0].capacity;
                stage.every_pack(|pack| pack.set_soc(0.85));
                stage.pack(6).cells[2].shrink(0.7);
                stage.pack(3).defect = None;
                stage.power(0.0, 0.08);
            }),
            (12, |stage| stage.power(0.75, 0.05)),
            (30, |stage| stage.pack(3).defect = Some(loose_link)),
            // A bank that has been stopped is left in peace.
            (50, |stage| stage.pack(5).quirks.silent = stage.site.amps() > 1.0),
            (65, |stage| stage.pack(5).quirks.silent = false),
            (110, |stage| stage.power(0.1, 0.45)),
            (150, |stage| stage.power(0.0, 0.15)),
        ],
        repeat: Some(180),
        ..Scenario::PLAIN
    },
    Scenario {
        name: "steady",
        story: "A healthy bank under a steady load.",
        packs: 8,
        script: &[(0, |stage| stage.power(0.0, 0.1))],
        ..Scenario::PLAIN
    },
    Scenario {
        name: "days",
        story: "Sun, clouds and a household's load, in real time from ten in the morning.",
        packs: 8,
        script: &[(0, follow_the_weather)],
        repeat: Some(10),
        ..Scenario::PLAIN
    },
];

/// Three milliohms between the second cell's sense wires.
fn loose_link(measured: &mut Measurement) {
    measured.cells[1] = measured.cells[1] + Millivolts(measured.current.scale(3, 1000).0);
}

fn follow_the_weather(stage: &mut Stage) {
    let now = Millis::hours(10) + stage.site.now();
    let watts = stage.site.watts_at_1c();
    stage.site.conditions = stage.weather.get_or_insert_with(|| Weather::new(1, watts)).at(now);
}
