//! The bank's metrics.

use packgate_bank::Phase;

use super::{Done, Page, coulombs, flag, ratio};
use crate::view::{Bank, BankReading};

impl Page {
    pub(super) fn bank(&mut self, bank: &Bank) -> Done {
        self.bank_reading(&bank.reading)?;
        for (name, help, value) in [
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

    pub(super) fn bank_reading(&mut self, reading: &BankReading) -> Done {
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
        Ok(())
    }
}
