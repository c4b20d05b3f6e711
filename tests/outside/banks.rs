//! Whole banks, from serial bytes to CAN frames, API, metrics and database.

use packgate_bank::Topology::{Parallel, Series};
use packgate_sim::Site;
use packgate_wire::emu::Command;
use packgate_wire::units::Milliamps;

use crate::harness::{Bench, items, near, number, wait_for};

#[test]
fn eight_packs_in_parallel_are_one_pylontech_battery() {
    let (mut bench, rack) = Bench::with_packs(8);
    let can = bench.inverter("pylontech");
    can.drive(&rack);
    rack.lock().site.conditions.load_watts = 520.0;
    let daemon = bench.start();
    daemon.wait_until_settled();

    // 520 W at 13 V, once every pack has been read under the load.
    let bank = daemon.wait_for("bank", |bank| {
        let site = &rack.lock().site;
        site.amps() < -35.0 && near(&bank["current_a"], site.amps(), 1.0)
    });
    assert!(near(&bank["voltage_v"], 13.2, 0.15), "{bank}");
    assert!(near(&bank["soc_percent"], 60.0, 0.5), "{bank}");
    assert!(near(&bank["full_ah"], 804.0, 4.0), "{bank}");
    assert!(near(&bank["remaining_ah"], 481.0, 5.0), "{bank}");
    assert_eq!([&bank["packs_online"], &bank["packs_total"]], [8, 8]);
    for (limit, least, most) in [
        ("charge_voltage_limit_v", 13.2, 14.0),
        ("charge_current_limit_a", 1.0, 404.0),
        ("discharge_current_limit_a", 35.0, 800.0),
        ("discharge_voltage_limit_v", 11.4, 12.5),
    ] {
        assert!((least..=most).contains(&number(&bank[limit])), "{limit}: {bank}");
        let rule = bank["reasons"][limit]["rule"].as_str().unwrap();
        assert!(packgate_bank::Rule::NAMES.contains(&rule), "{limit}: {bank}");
    }

    let packs = daemon.api("packs");
    assert_eq!(items(&packs).len(), 8);
    for (address, pack) in (1..).zip(items(&packs)) {
        assert_eq!(pack["id"], format!("rack-{address}"));
        assert_eq!(pack["address"], address);
        assert_eq!([&pack["charge_enabled"], &pack["discharge_enabled"]], [true, true]);
        assert_eq!([&pack["rated_ah"], &pack["soh_percent"]], [100.0, 100.0]);
        let (cells, sensors) = (items(&pack["cell_voltages_v"]), items(&pack["temperatures_c"]));
        assert_eq!((cells.len(), sensors.len(), items(&pack["alarms"]).len()), (4, 4, 0));
        assert!(cells.iter().all(|cell| near(cell, 3.31, 0.03)), "{pack}");
        assert!(sensors.iter().all(|sensor| near(sensor, 20.0, 1.0)), "{pack}");
    }
    assert_eq!(daemon.api("packs/rack-8/parameters")["cell_over_voltage_v"], 3.65);

    let measured = wait_for(|| can.words(0x356), |words| (-410..=-380).contains(&words[1]));
    assert!(matches!(measured[..], [1305..=1335, _, 190..=210]), "{measured:?}");
    let limits = can.words(0x351);
    assert!(matches!(limits[..], [132..=140, 10..=4040, 350..=8000, 114..=125]), "{limits:?}");
    assert_eq!(can.words(0x355), [60, 100]);
    assert_eq!(can.data(0x359), b"\0\0\0\0\x08PN");
    assert_eq!(can.data(0x35C), [0xC0, 0]);
    assert_eq!(can.data(0x35E), b"PYLON   ");
    daemon.wait_for("links", |links| links["inverters"][0]["heard_age_s"].is_number());

    for (series, wanted, tolerance) in [
        ("packgate_bank_packs_online", 8.0, 0.0),
        ("packgate_bank_soc_ratio", 0.6, 0.005),
        ("packgate_bank_current_amperes", -39.5, 2.0),
        (r#"packgate_cell_voltage_volts{cell="4",pack="rack-8"}"#, 3.31, 0.03),
        (r#"packgate_bus_up{bus="rack"}"#, 1.0, 0.0),
    ] {
        let value = daemon.metric(series);
        assert!(near(&value.into(), wanted, tolerance), "{series} is {value:?}");
    }

    daemon.wait_for("history", |rows| {
        items(rows).iter().any(|row| near(&row["current_a"], -39.5, 2.0))
    });
    for pack in 1..=8 {
        daemon.wait_for(&format!("history?pack=rack-{pack}"), |rows| {
            items(rows).iter().any(|row| near(&row["current_a"], -5.0, 2.5))
        });
    }

    // The board itself would charge down to -10 °C.
    rack.lock().pack(3).set_temperature(-5.0);
    let heard = can.wait_to_hear(|heard| heard.allowed.is_some_and(|allowed| !allowed.charge));
    assert_eq!(heard.allowed.map(|allowed| allowed.discharge), Some(true));
    wait_for(|| can.words(0x351), |limits| limits[1] == 0);
    let reason = &daemon.api("bank")["reasons"]["charge_current_limit_a"];
    assert_eq!([&reason["rule"], &reason["pack"]], ["cold", "rack-3"]);
}

#[test]
fn four_packs_in_series_are_one_victron_battery() {
    let mut site = Site::typical(Series, 4, 0.6);
    site.packs[1].set_soc(0.4);
    let mut bench = Bench::new(Series);
    let rack = bench.rack("string", site);
    let can = bench.inverter("victron");
    let daemon = bench.start();

    // The emptiest pack gives 40 Ah, and the fullest takes 40.
    let bank = daemon.wait_until_settled();
    assert!(near(&bank["voltage_v"], 53.0, 0.2), "{bank}");
    assert!(near(&bank["remaining_ah"], 40.0, 0.6), "{bank}");
    assert!(near(&bank["full_ah"], 80.0, 1.0), "{bank}");
    assert_eq!(bank["drift"]["pack"], "string-2");

    wait_for(|| can.words(0x372), |packs| packs == &[4, 0, 0, 0]);
    let (limits, measured, extremes) = (can.words(0x351), can.words(0x356), can.words(0x373));
    assert!(matches!(limits[..], [530..=560, 10..=505, 10..=1000, 456..=500]), "{limits:?}");
    assert!(matches!(measured[..], [5280..=5320, 0, 190..=210]), "{measured:?}");
    assert!(matches!(extremes[..], [3295..=3305, 3312..=3322, 293, 293]), "{extremes:?}");
    assert_eq!(can.words(0x355)[..2], [50, 100]);
    assert!(near(&daemon.metric("packgate_bank_voltage_volts").into(), 53.0, 0.2));
    daemon.wait_for("history", |rows| !items(rows).is_empty());
    let stored = "SELECT CAST(round(max(voltage_v)) AS INTEGER) FROM bank_readings";
    assert_eq!(bench.select("packgate.db", stored), Some(53));

    rack.lock().pack(4).quirks.silent = true;
    let heard = can.wait_to_hear(|heard| {
        heard.limits.is_some_and(|limits| limits.current.charge == Milliamps::ZERO)
    });
    assert!(heard.limits.unwrap().current.discharge > Milliamps::ZERO, "the house stays lit");
    let reason = &daemon.api("bank")["reasons"]["charge_current_limit_a"];
    assert_eq!([&reason["rule"], &reason["pack"]], ["unseen", "string-4"]);
}

#[test]
fn packs_of_24_cells_on_two_buses_are_one_bank_even_if_one_lacks_a_command() {
    let site = |soc| {
        let mut site = Site::typical(Parallel, 1, soc);
        site.packs[0].set_cell_count(24);
        site
    };
    let mut bench = Bench::new(Parallel);
    let _east = bench.rack("east", site(0.5));
    let west = bench.rack("west", site(0.7));
    west.lock().pack(1).quirks.refuses = vec![Command::Summary];
    let daemon = bench.start();

    let bank = daemon.wait_until_settled();
    assert!(near(&bank["soc_percent"], 60.0, 0.5), "{bank}");
    assert!((79.0..=84.0).contains(&number(&bank["charge_voltage_limit_v"])), "{bank}");
    for (id, soc) in [("east-1", 50.0), ("west-1", 70.0)] {
        let pack = daemon.api(&format!("packs/{id}"));
        assert!(near(&pack["soc_percent"], soc, 0.2), "{pack}");
        assert_eq!(items(&pack["cell_voltages_v"]).len(), 24);
    }

    west.unplug();
    daemon.wait_for("packs/west-1", |pack| pack["online"] == false);
    daemon.wait_for("packs/east-1", |pack| pack["online"] == true);
}
