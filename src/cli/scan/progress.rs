//! Shows what a scan is doing.

use std::io::IsTerminal;

use indicatif::ProgressBar;
use packgate_bus::scan::Progress;

use crate::cli::terminal::tell;

/// On a terminal, one line that changes; elsewhere, a line for each stage.
pub struct Display {
    spinner: Option<ProgressBar>,
    last: Option<Progress>,
    stage: String,
}

impl Display {
    pub fn new() -> Self {
        let spinner = std::io::stderr().is_terminal().then(ProgressBar::new_spinner);
        Self { spinner, last: None, stage: String::new() }
    }

    pub fn show(&mut self, progress: Progress) {
        if self.last.replace(progress) == Some(progress) {
            return;
        }
        let (stage, detail) = match progress {
            Progress::Listening { baud } => (format!("listening at {baud} baud"), String::new()),
            Progress::Searching { protocol, baud, address, percent } => (
                format!("trying {protocol} at {baud} baud"),
                format!(", address {address} ({percent} %)"),
            ),
            Progress::Counting { protocol, baud, address, found } => (
                format!("counting the {protocol} packs at {baud} baud"),
                format!(", address {address} ({found} so far)"),
            ),
        };
        match &self.spinner {
            Some(spinner) => spinner.set_message(format!("{stage}{detail}")),
            None if stage != self.stage => tell(&stage),
            None => {}
        }
        self.stage = stage;
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.spinner.iter().for_each(ProgressBar::finish_and_clear);
    }
}
