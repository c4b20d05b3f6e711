//! The built binary as a child process.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use super::port::lock;
use super::wait_for;

pub fn packgate(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_packgate"));
    command.args(arguments).env_remove("PACKGATE_URL").env_remove("PACKGATE_TOKEN");
    command
}

/// Runs a command that ends by itself.
#[track_caller]
pub fn run(arguments: &[&str], input: &str) -> Ended {
    Process::start(&mut packgate(arguments)).finish(input)
}

#[derive(Debug)]
pub struct Ended {
    /// Absent if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ended {
    /// One value for each line of the output.
    pub fn json(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

/// Killed when dropped; a test that fails shows its log.
pub struct Process {
    child: Child,
    stdout: Arc<Mutex<String>>,
    stderr: Arc<Mutex<String>>,
    readers: Vec<JoinHandle<()>>,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = piped.spawn().unwrap();
        let (stdout, stderr) = (Arc::default(), Arc::default());
        let readers = vec![
            collect(child.stdout.take().unwrap(), Arc::clone(&stdout)),
            collect(child.stderr.take().unwrap(), Arc::clone(&stderr)),
        ];
        Self { child, stdout, stderr, readers }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        lock(&self.stderr).clone()
    }

    /// The first line of the log that has `text`.
    #[track_caller]
    pub fn wait_for_log(&self, text: &str) -> String {
        let log = wait_for(|| self.log(), |log| log.contains(text));
        log.lines().find(|line| line.contains(text)).unwrap().into()
    }

    /// The first line of the output.
    #[track_caller]
    pub fn wait_for_json(&self) -> Value {
        let output = wait_for(|| lock(&self.stdout).clone(), |output| !output.is_empty());
        serde_json::from_str(output.lines().next().unwrap()).unwrap()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.id() as i32), signal).unwrap();
    }

    #[track_caller]
    pub fn end(self, signal: Signal) -> Ended {
        self.signal(signal);
        self.wait()
    }

    /// Gives it all of its input, and waits for it to end by itself.
    #[track_caller]
    pub fn finish(mut self, input: &str) -> Ended {
        self.child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        self.wait()
    }

    #[track_caller]
    fn wait(mut self) -> Ended {
        let status = wait_for(|| self.child.try_wait().unwrap(), Option::is_some).unwrap();
        self.readers.drain(..).for_each(|reader| reader.join().unwrap());
        Ended { code: status.code(), stdout: lock(&self.stdout).clone(), stderr: self.log() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if thread::panicking() {
            eprintln!("packgate's log:\n{}", self.log());
        }
    }
}

/// Only whole lines show in `text`.
fn collect(pipe: impl Read + Send + 'static, text: Arc<Mutex<String>>) -> JoinHandle<()> {
    thread::spawn(move || {
        for line in BufReader::new(pipe).lines().map_while(Result::ok) {
            lock(&text).push_str(&(line + "\n"));
        }
    })
}
