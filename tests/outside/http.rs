//! The routes: their formats, their pages and their errors.

use crate::harness::{Bench, Daemon, items};

#[test]
fn every_reading_route_is_documented_and_answers() {
    let (bench, _rack) = Bench::with_packs(1);
    let daemon = bench.start();
    daemon.wait_until_settled();
    let document = daemon.api("openapi.json");
    for reference in document.to_string().split(r##""$ref":"#"##).skip(1) {
        let pointer = reference.split('"').next().unwrap();
        assert!(document.pointer(pointer).is_some(), "{pointer} leads nowhere");
    }
    for (route, content_type) in [
        ("/", "text/html"),
        ("/healthz", ""),
        ("/metrics", "text/plain"),
        ("/api/v1/status", "application/json"),
        ("/api/v1/bank", "application/json"),
        ("/api/v1/packs", "application/json"),
        ("/api/v1/packs/{id}", "application/json"),
        ("/api/v1/packs/{id}/parameters", "application/json"),
        ("/api/v1/links", "application/json"),
        ("/api/v1/events", "application/json"),
        ("/api/v1/history", "application/json"),
        ("/api/v1/openapi.json", "application/json"),
    ] {
        assert!(document["paths"][route]["get"].is_object(), "{route} is not documented");
        let answer = daemon.get(&route.replace("{id}", "rack-1"));
        assert_eq!(answer.status, 200, "{route}");
        assert!(answer.header("content-type").unwrap().starts_with(content_type), "{route}");
    }
}

#[test]
fn clients_that_hold_every_connection_do_not_keep_a_new_one_out() {
    let (bench, _rack) = Bench::with_packs(1);
    let daemon = bench.start();
    let address = daemon.url().trim_start_matches("http://");
    let _idle: Vec<_> = (0..300).map(|_| std::net::TcpStream::connect(address).unwrap()).collect();
    assert_eq!(daemon.get("/healthz").status, 200);
}

#[test]
fn a_wrong_request_gets_a_problem_that_names_the_cause() {
    let (bench, _rack) = Bench::with_packs(1);
    let daemon = bench.start();
    for (route, status, cause) in [
        ("history?from=yesterday", 400, "`from` must be an RFC 3339 time"),
        ("history?from=2026-02-01T00:00:00Z&to=2026-01-01T00:00:00Z", 400, "later than `to`"),
        ("history?step=0", 400, "`step`"),
        ("history?step=-5", 400, "`step`"),
        ("history?format=pdf", 400, "json, csv or xlsx"),
        ("history?pack=rack-9", 404, "rack-9"),
        ("events?limit=0", 400, "from 1 to 1000"),
        ("events?limit=1&limit=2", 400, "limit"),
        ("events?before=x", 400, "`before`"),
        ("packs/rack-9", 404, "rack-9"),
        ("packs/rack-9/parameters", 404, "rack-9"),
        ("nothing", 404, "openapi.json"),
    ] {
        let answer = daemon.get(&format!("/api/v1/{route}"));
        assert_eq!(answer.status, status, "{route}");
        assert_eq!(answer.header("content-type"), Some("application/problem+json"), "{route}");
        let problem = answer.json();
        assert_eq!(problem["status"], status);
        assert!(problem["detail"].as_str().unwrap().contains(cause), "{route}: {problem}");
    }
}

#[test]
fn history_comes_in_ranges_steps_and_three_formats_and_events_in_pages() {
    let (bench, _rack) = Bench::with_packs(2);
    let daemon = bench.start();
    let rows = daemon.wait_for("history?pack=rack-1", |rows| items(rows).len() >= 3);
    let [from, to] = [1, 2].map(|row| rows[row]["time"].as_str().unwrap());
    let range = format!("history?pack=rack-1&from={from}&to={to}");
    assert_eq!(items(&daemon.api(&range)), &items(&rows)[1..3]);
    assert_eq!(items(&daemon.api(&format!("{range}&step=365d"))).len(), 1);

    let csv = daemon.get(&format!("/api/v1/{range}&format=csv"));
    assert!(csv.header("content-type").unwrap().starts_with("text/csv"));
    let mut table = csv::Reader::from_reader(&csv.body[..]);
    let column = table.headers().unwrap().iter().position(|name| name == "voltage_v").unwrap();
    let voltages: Vec<f64> =
        table.records().map(|row| row.unwrap()[column].parse().unwrap()).collect();
    assert_eq!([&rows[1]["voltage_v"], &rows[2]["voltage_v"]], voltages[..]);

    let xlsx = daemon.get("/api/v1/history?format=xlsx");
    assert!(xlsx.header("content-type").unwrap().ends_with("spreadsheetml.sheet"));
    assert!(xlsx.body.starts_with(b"PK\x03\x04"));

    let paged = event_ids(&daemon, 2);
    assert!(paged.len() > 4 && paged.is_sorted_by(|newer, older| newer > older), "{paged:?}");
    assert!(event_ids(&daemon, 1000).ends_with(&paged));
}

/// Follows each page's link to the next.
fn event_ids(daemon: &Daemon, limit: usize) -> Vec<i64> {
    let (mut ids, mut next) = (Vec::new(), Some(format!("/api/v1/events?limit={limit}")));
    while let Some(path) = next {
        let page = daemon.get(&path);
        let events = page.json();
        assert!(items(&events).len() <= limit);
        ids.extend(items(&events).iter().map(|event| event["id"].as_i64().unwrap()));
        next = page.header("link").map(|link| link.split(['<', '>']).nth(1).unwrap().into());
    }
    ids
}
