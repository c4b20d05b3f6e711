//! Prometheus metrics, in base units. They are made anew for each scrape, so that a value which is no
//! longer known is absent instead of stale.

use std::collections::HashMap;

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use packgate_bank::Phase;
use packgate_diagnosis::Finding;
use prometheus::core::{MetricVec, MetricVecBuilder};
use prometheus::{GaugeVec, IntCounterVec, Opts, Registry, TEXT_FORMAT, TextEncoder};

use super::{ApiError, App};
use crate::view::{Bank, Level, Links, Pack, Problem, Status};

const COULOMBS_PER_AMP_HOUR: f64 = 3600.0;

type Labels<'a> = &'a [(&'a str, &'a str)];
type Done = prometheus::Result<()>;

/// The bank, its packs, cells, alarms and links, for Prometheus.
#[utoipa::path(get, path = "/metrics", responses((status = OK, description = "The text format", content_type = "text/plain", body = String)))]
pub async fn metrics(State(app): State<App>) -> Result<impl IntoResponse, ApiError> {
    let snapshot = app.snapshot()?;
    let text = render(&Status::from(&*snapshot), &snapshot.findings).map_err(ApiError::internal)?;
    Ok(([(CONTENT_TYPE, format!("{TEXT_FORMAT}; charset=utf-8"))], text))
}

fn render(status: &Status, findings: &[Finding]) -> prometheus::Result<String> {
    let mut page = Page::default();
    page.gauge(
        "build_info",
        "Always 1; the version is a label.",
        &[("version", &status.version)],
        Some(1.0),
    )?;
    page.bank(&status.bank)?;
    status.packs.iter().try_for_each(|pack| page.pack(pack))?;
    page.links(&status.links)?;
    page.problems(&status.problems)?;
    page.findings(findings)?;
    TextEncoder::new().encode_to_string(&page.registry.gather())
}

fn ratio(percent: Option<f64>) -> Option<f64> {
    percent.map(|percent| (percent * 10.0).round() / 1000.0)
}

fn coulombs(amp_hours: Option<f64>) -> Option<f64> {
    amp_hours.map(|amp_hours| (amp_hours * COULOMBS_PER_AMP_HOUR).round())
}

fn flag(on: impl Into<Option<bool>>) -> Option<f64> {
    on.into().map(f64::from)
}

#[derive(Default)]
struct Page {
    registry: Registry,
    gauges: Families<GaugeVec>,
    counters: Families<IntCounterVec>,
}

type Families<F> = HashMap<String, F>;

/// The series with these `labels`, in a family that is made and registered when it is first needed.
fn series<B: MetricVecBuilder + 'static>(
    registry: &Registry,
    families: &mut Families<MetricVec<B>>,
    make: fn(Opts, &[&str]) -> prometheus::Result<MetricVec<B>>,
    (name, help): (&str, &str),
    labels: Labels<'_>,
) -> prometheus::Result<B::M> {
    let (keys, values): (Vec<_>, Vec<_>) = labels.iter().copied().unzip();
    if !families.contains_key(name) {
        let family = make(Opts::new(name, help).namespace("packgate"), &keys)?;
        registry.register(Box::new(family.clone()))?;
        families.insert(name.into(), family);
    }
    families[name].get_metric_with_label_values(&values)
}

impl Page {
    fn gauge(&mut self, name: &str, help: &str, labels: Labels<'_>, value: Option<f64>) -> Done {
        let Some(value) = value else { return Ok(()) };
        series(&self.registry, &mut self.gauges, GaugeVec::new, (name, help), labels)
            .map(|gauge| gauge.set(value))
    }

    fn counter(&mut self, name: &str, help: &str, label: (&str, &str), count: u64) -> Done {
        series(&self.registry, &mut self.counters, IntCounterVec::new, (name, help), &[label])
            .map(|counter| counter.inc_by(count))
    }

    fn bank(&mut self, bank: &Bank) -> Done {
        let reading = &bank.reading;
        for (name, help, value) in [
            ("bank_voltage_volts", "The bank's voltage.", reading.voltage_v),
            (
                "bank_current_amperes",
                "The bank's current, positive when charging.",
                reading.current_a,
            ),
            ("bank_soc_ratio", "The bank's state of charge.", ratio(reading.soc_percent)),
            ("bank_soh_ratio", "The bank's state of health.", ratio(reading.soh_percent)),
            (
                "bank_remaining_coulombs",
                "What can be taken out of the bank.",
                coulombs(reading.remaining_ah),
            ),
            ("bank_full_coulombs", "What the bank holds when full.", coulombs(reading.full_ah)),
            ("bank_packs_online", "Packs that answer.", Some(reading.packs_online.into())),
            (
                "bank_packs_configured",
                "Packs in the configuration.",
                Some(reading.packs_total.into()),
            ),
            (
                "bank_limits_provisional",
                "1 while some pack's own parameters are not known.",
                flag(bank.provisional),
            ),
            ("bank_shut_down", "1 while an operator has stopped the bank.", flag(bank.shut_down)),
            (
                "bank_drift_ratio",
                "How far a string's emptiest pack lags its fullest.",
                ratio(bank.drift.as_ref().map(|drift| drift.soc_percent)),
            ),
        ] {
            self.gauge(name, help, &[], value)?;
        }
        for limit in reading.limits() {
            let name = format!(
                "bank_{}_{}",
                limit.name,
                if limit.unit == "V" { "volts" } else { "amperes" }
            );
            self.gauge(
                &name,
                &format!("The {} that the inverter is told.", limit.title),
                &[],
                limit.value,
            )?;
            let labels = [
                ("limit", limit.name),
                ("rule", &limit.reason.rule),
                ("pack", limit.reason.pack.as_deref().unwrap_or_default()),
            ];
            self.gauge(
                "bank_limit_reason",
                "Always 1; the rule and the pack that govern a limit are labels.",
                &labels,
                Some(1.0),
            )?;
        }
        Phase::ALL.into_iter().map(Phase::name).try_for_each(|phase| {
            let active = bank.charge_phase.as_ref().map(|active| active == phase);
            self.gauge(
                "bank_charge_phase",
                "1 for the phase that the charge is in.",
                &[("phase", phase)],
                flag(active),
            )
        })
    }

    fn pack(&mut self, pack: &Pack) -> Done {
        let (reading, id) = (&pack.reading, ("pack", pack.id.as_str()));
        for (name, help, value) in [
            ("pack_online", "1 while the pack answers.", flag(pack.online)),
            (
                "pack_out_for_service",
                "1 while the pack is marked as out for service.",
                flag(pack.out_for_service),
            ),
            ("pack_age_seconds", "Since the pack's last reply.", pack.age_s),
            ("pack_voltage_volts", "The pack's voltage.", reading.voltage_v),
            (
                "pack_current_amperes",
                "The pack's current, positive when charging.",
                reading.current_a,
            ),
            ("pack_soc_ratio", "The pack's state of charge.", ratio(reading.soc_percent)),
            ("pack_soh_ratio", "The pack's state of health.", ratio(reading.soh_percent)),
            (
                "pack_remaining_coulombs",
                "What is left in the pack.",
                coulombs(reading.remaining_ah),
            ),
            ("pack_full_coulombs", "What the pack holds when full.", coulombs(reading.full_ah)),
            ("pack_rated_coulombs", "The pack's rated capacity.", coulombs(reading.rated_ah)),
            ("pack_cycles", "Cycles, as the pack counts them.", reading.cycles.map(f64::from)),
            (
                "pack_charge_enabled",
                "1 while the charge switch is closed.",
                flag(reading.charge_enabled),
            ),
            (
                "pack_discharge_enabled",
                "1 while the discharge switch is closed.",
                flag(reading.discharge_enabled),
            ),
            (
                "pack_charge_current_limit_amperes",
                "What this pack alone may take.",
                pack.charge_current_limit_a,
            ),
            (
                "pack_discharge_current_limit_amperes",
                "What this pack alone may give.",
                pack.discharge_current_limit_a,
            ),
            ("pack_lowest_cell_volts", "The pack's lowest cell.", pack.lowest_cell_v),
            ("pack_highest_cell_volts", "The pack's highest cell.", pack.highest_cell_v),
            (
                "pack_alarms",
                "How many alarms the pack has.",
                pack.online.then_some(reading.alarms.len() as f64),
            ),
        ] {
            self.gauge(name, help, &[id], value)?;
        }
        for (cell, &volts) in (1..).zip(reading.cell_voltages_v.iter().flatten()) {
            self.gauge(
                "cell_voltage_volts",
                "One cell's voltage; cells count from 1.",
                &[id, ("cell", &format!("{cell}"))],
                volts,
            )?;
        }
        let sensors =
            reading.temperatures_c.iter().flatten().zip(pack.sensor_places.iter().flatten());
        for (sensor, (&celsius, place)) in (1..).zip(sensors) {
            let labels = [id, ("sensor", &format!("{sensor}")), ("place", place)];
            self.gauge(
                "pack_temperature_celsius",
                "One sensor's temperature; sensors count from 1.",
                &labels,
                celsius,
            )?;
        }
        reading.alarms.iter().try_for_each(|alarm| {
            self.gauge(
                "pack_alarm",
                "1 for each alarm that a pack has.",
                &[id, ("alarm", alarm)],
                Some(1.0),
            )
        })
    }

    fn links(&mut self, links: &Links) -> Done {
        for bus in &links.buses {
            let label = ("bus", bus.name.as_str());
            self.gauge("bus_up", "1 while the bus's port is open.", &[label], flag(bus.up))?;
            self.gauge(
                "bus_sweep_seconds",
                "How long the last round of the bus's packs took.",
                &[label],
                bus.sweep_s,
            )?;
            self.gauge(
                "bus_pause_seconds",
                "The pause between a reply and the next request.",
                &[label],
                Some(bus.pause_s),
            )?;
            for (name, help, count) in [
                ("bus_requests_total", "Requests sent.", bus.requests),
                ("bus_replies_total", "Replies that answered a request.", bus.replies),
                ("bus_timeouts_total", "Requests that met silence.", bus.timeouts),
                (
                    "bus_damaged_frames_total",
                    "Frames that were cut, oversized or had a wrong checksum.",
                    bus.damaged_frames,
                ),
                (
                    "bus_stray_frames_total",
                    "Replies that were late, doubled or for somebody else.",
                    bus.stray_frames,
                ),
                ("bus_echoes_total", "Our own requests, heard back.", bus.echoes),
                ("bus_noise_bytes_total", "Bytes outside any frame.", bus.noise_bytes),
            ] {
                self.counter(name, help, label, count)?;
            }
        }
        links.inverters.iter().try_for_each(|inverter| {
            let label = ("link", inverter.link.as_str());
            for (name, help, value) in [
                ("inverter_up", "1 while the link is open and takes frames.", flag(inverter.up)),
                ("inverter_heard", "1 while the inverter is heard.", flag(inverter.heard)),
                (
                    "inverter_heard_age_seconds",
                    "Since the inverter's own frame was heard.",
                    inverter.heard_age_s,
                ),
                (
                    "inverter_obeys",
                    "1 while the bank's current keeps to its limits.",
                    flag(inverter.obeys),
                ),
                (
                    "inverter_charge_current_limit_amperes",
                    "This inverter's part of the charge current limit.",
                    inverter.charge_current_limit_a,
                ),
                (
                    "inverter_discharge_current_limit_amperes",
                    "This inverter's part of the discharge current limit.",
                    inverter.discharge_current_limit_a,
                ),
            ] {
                self.gauge(name, help, &[label], value)?;
            }
            self.counter(
                "inverter_frames_sent_total",
                "CAN frames or RS485 replies sent.",
                label,
                inverter.frames_sent,
            )?;
            self.counter(
                "inverter_frames_dropped_total",
                "CAN frames that the link would not take, or RS485 requests left unanswered.",
                label,
                inverter.frames_dropped,
            )
        })
    }

    fn findings(&mut self, findings: &[Finding]) -> Done {
        let count = Some(findings.len() as f64);
        self.gauge("findings", "How many things the diagnosis has found.", &[], count)?;
        findings.iter().try_for_each(|finding| {
            let cell = finding.cell.map(|cell| cell.to_string()).unwrap_or_default();
            let labels = [
                ("kind", finding.symptom.kind()),
                ("pack", finding.pack.as_deref().unwrap_or_default()),
                ("cell", &cell),
                ("link", finding.bus().unwrap_or_default()),
            ];
            self.gauge(
                "finding",
                "1 for each thing that the diagnosis has found.",
                &labels,
                Some(1.0),
            )
        })
    }

    fn problems(&mut self, problems: &[Problem]) -> Done {
        for (level, name) in
            [(Level::Info, "info"), (Level::Warning, "warning"), (Level::Error, "error")]
        {
            let subjects: Vec<_> = problems
                .iter()
                .filter(|problem| problem.level == level)
                .map(|problem| &problem.subject)
                .collect();
            self.gauge(
                "problems",
                "How many things are wrong.",
                &[("level", name)],
                Some(subjects.len() as f64),
            )?;
            for subject in subjects {
                let (pack, link) = (
                    subject.pack.as_deref().unwrap_or_default(),
                    subject.link.as_deref().unwrap_or_default(),
                );
                let labels = [
                    ("name", subject.name.as_str()),
                    ("level", name),
                    ("pack", pack),
                    ("link", link),
                ];
                self.gauge("problem", "1 for each thing that is wrong.", &labels, Some(1.0))?;
            }
        }
        Ok(())
    }
}
