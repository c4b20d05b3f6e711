//! `packgate man` and `packgate completions`. Both are made from the definitions that `--help` prints.

use std::path::PathBuf;

use anyhow::Context;
use clap::CommandFactory;
use clap_complete::Shell;

use super::{Arguments, print};

#[derive(clap::Args)]
pub struct Man {
    /// Where to write them, such as ~/.local/share/man/man1
    folder: PathBuf,
}

impl Man {
    pub fn run(self) -> anyhow::Result<()> {
        std::fs::create_dir_all(&self.folder)
            .and_then(|()| clap_mangen::generate_to(Arguments::command(), &self.folder))
            .with_context(|| format!("cannot write the pages to {}", self.folder.display()))
    }
}

#[derive(clap::Args)]
pub struct Completions {
    /// The shell that is to read them
    #[arg(ignore_case = true)]
    shell: Shell,
}

impl Completions {
    pub fn run(self) -> anyhow::Result<()> {
        // The generator panics when it cannot write, so it is kept from a pipe that may close.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Arguments::command(), "packgate", &mut script);
        print(String::from_utf8(script)?.trim_end())
    }
}
