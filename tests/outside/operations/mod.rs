//! Operations on stock packs, with all the boards' traps.

mod interrupted;
mod mixed;
mod power;
mod push;
mod records;
mod upgrade;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use nix::sys::signal::Signal;
use packgate_bank::Topology;
use packgate_sim::{Fate, SerialLine, Site};
use packgate_wire::emu::Command;
use packgate_wire::pack::{Alarm, Capacity, Parameter, Parameters};
use packgate_wire::units::{MilliampHours, Millis};
use packgate_wire::ydt::Frame;
use serde_json::{Value, json};

use crate::harness::{Bench, Daemon, Inverter, Port, Rack, items};

/// Faster than real boards, so that the tests are quick.
const BAUD: u32 = 38_400;
/// Far enough from the rated 100 Ah that a write makes the board forget it.
const LEARNED: MilliampHours = MilliampHours::whole(85);

struct Plant {
    daemon: Option<Daemon>,
    bench: Bench,
    rack: Port<Rack>,
    inverter: Port<Inverter>,
    token: String,
    /// Every request that has been on the line.
    requests: Arc<Mutex<Vec<Frame>>>,
}

impl Plant {
    fn new(topology: Topology, packs: usize, prepare: impl FnOnce(&mut Bench, &mut Site)) -> Self {
        let (mut bench, mut site) = (Bench::new(topology), Site::typical(topology, packs, 0.6));
        site.packs
            .iter_mut()
            .for_each(|pack| assert!(pack.board.set_capacity(Capacity::Full, LEARNED)));
        let rack = bench.rack("rack", site);
        bench.set("bus", "baud", BAUD);
        bench.set("bus", "profile", Site::PROFILE);
        bench.section("operations");
        let inverter = bench.inverter("pylontech");
        inverter.drive(&rack);
        rack.lock().line = SerialLine::new(BAUD);
        prepare(&mut bench, &mut rack.lock().site);
        let token = bench.token("operator");
        let plant = Self {
            daemon: Some(bench.start()),
            bench,
            rack,
            inverter,
            token,
            requests: Arc::default(),
        };
        plant.meddle(|_| Fate::Answered);
        plant.daemon().wait_until_settled();
        plant
            .daemon()
            .wait_for("packs", |packs| items(packs).iter().all(|pack| pack["model"].is_string()));
        plant
    }

    fn parallel(packs: usize) -> Self {
        Self::new(Topology::Parallel, packs, |_, _| {})
    }

    fn daemon(&self) -> &Daemon {
        self.daemon.as_ref().unwrap()
    }

    fn meddle(&self, mut fate: impl FnMut(&Frame) -> Fate + Send + 'static) {
        let requests = self.requests.clone();
        self.rack.lock().line.meddler = Some(Box::new(move |request| {
            requests.lock().unwrap().push(request.clone());
            fate(request)
        }));
    }

    fn sent(&self, command: Command) -> Vec<Frame> {
        self.requests
            .lock()
            .unwrap()
            .iter()
            .filter(|request| Command::from(request.code) == command)
            .cloned()
            .collect()
    }

    fn kill(&mut self) {
        self.daemon.take().unwrap().process.end(Signal::SIGKILL);
    }

    fn restart(&mut self) {
        self.daemon = Some(self.bench.start());
    }

    #[track_caller]
    fn start(&self, route: &str, body: Value) -> String {
        let answer = self.daemon().post(route, &self.token, body);
        assert_eq!(answer.status, 202, "{}", answer.text());
        answer.json()["id"].as_str().unwrap().into()
    }

    #[track_caller]
    fn ended(&self, id: &str) -> Value {
        self.daemon()
            .wait_for(&format!("operations/{id}"), |operation| operation["state"] != "running")
    }

    /// Runs an operation, which must end in this `state`.
    #[track_caller]
    fn run(&self, route: &str, body: Value, state: &str) -> Value {
        let operation = self.ended(&self.start(route, body));
        assert_eq!(operation["state"], state, "{operation:#}");
        operation
    }

    /// The cause of a refusal with this `status`.
    #[track_caller]
    fn refused(&self, route: &str, body: Value, status: u16) -> String {
        let answer = self.daemon().post(route, &self.token, body);
        assert_eq!(answer.status, status, "{}", answer.text());
        answer.json()["detail"].as_str().unwrap().into()
    }

    fn parameters(&self) -> Vec<Parameters> {
        self.rack.lock().site.packs.iter().map(|pack| pack.board.parameters().clone()).collect()
    }

    fn are_on(&self) -> Vec<bool> {
        self.rack
            .lock()
            .site
            .packs
            .iter()
            .map(|pack| !pack.board.alarms().contains(Alarm::SwitchedOff))
            .collect()
    }

    #[track_caller]
    fn assert_gauges_kept(&self) {
        for pack in &self.rack.lock().site.packs {
            let gauge = pack.board.summary().gauge;
            assert!(
                gauge.full == LEARNED && (59_000..61_000).contains(&gauge.remaining.0),
                "{gauge:?}"
            );
        }
    }

    fn problems(&self) -> Vec<String> {
        items(&self.daemon().api("status")["problems"])
            .iter()
            .map(|problem| problem["name"].as_str().unwrap().into())
            .collect()
    }

    /// Lets this much time pass on the site, at once.
    fn let_pass(&self, time: Duration) {
        self.rack.lock().skip(Millis(time.as_millis() as u64));
    }
}

fn pack_states(operation: &Value) -> Vec<&str> {
    items(&operation["packs"]).iter().map(|pack| pack["state"].as_str().unwrap()).collect()
}

fn message(operation: &Value) -> &str {
    operation["message"].as_str().unwrap()
}

/// A value and a switch, since a refused write still changes the switch.
fn a_push() -> Value {
    json!({"values": {"cell_over_voltage_v": 3.6, "heater_enabled": false}})
}

fn pushed(old: &Parameters) -> Parameters {
    old.with(&[(Parameter::CellOverVoltage, 3600), (Parameter::HeaterEnabled, 0)])
}
