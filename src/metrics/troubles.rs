//! The metrics that say what is wrong: the links' health, the problems and the findings.

use packgate_diagnosis::Finding;

use super::{Done, Page, flag};
use crate::view::{Level, Links, Problem};

impl Page {
    pub(super) fn links(&mut self, links: &Links) -> Done {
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

    pub(super) fn findings(&mut self, findings: &[Finding]) -> Done {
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

    pub(super) fn problems(&mut self, problems: &[Problem]) -> Done {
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
