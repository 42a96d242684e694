//! A running program, and its output.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command};
use std::sync::{Arc, Mutex};

use serde_json::Value;

use super::{wait_for, wait_until};

pub(crate) struct Outcome {
    /// None if a signal ended it.
    pub(crate) status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Outcome {
    #[track_caller]
    pub(crate) fn ok(self) -> String {
        assert_eq!(self.status, Some(0), "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    #[track_caller]
    pub(crate) fn json(self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    #[track_caller]
    pub(crate) fn fails(self, status: i32, expected_text: &[&str]) {
        assert_eq!(self.status, Some(status), "{}{}", self.stdout, self.stderr);
        for part in expected_text.iter() {
            assert!(self.stderr.contains(part), "`{part}` is not in: {}", self.stderr);
        }
    }
}

/// A program that is killed when this is dropped.
pub(crate) struct Process {
    pub(crate) child: Child,
    /// Standard output and standard error so far.
    captured: [Arc<Mutex<String>>; 2],
    readers: Vec<std::thread::JoinHandle<()>>,
}

impl Process {
    pub(crate) fn start(mut command: Command) -> Self {
        let mut child = command.spawn().unwrap_or_else(|error| {
            panic!(
                "cannot run {:?}: {error}; `make test` installs it (see scripts/system-packages)",
                command.get_program()
            )
        });
        let captured: [Arc<Mutex<String>>; 2] = Default::default();
        let pipes: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        let readers = pipes.into_iter().zip(captured.clone()).map(|(pipe, captured)| {
            let lines = BufReader::new(pipe).split(b'\n').map_while(Result::ok);
            std::thread::spawn(move || {
                for line in lines {
                    *captured.lock().unwrap() += &(String::from_utf8_lossy(&line) + "\n");
                }
            })
        });
        Self { child, readers: readers.collect(), captured }
    }

    pub(crate) fn output(&self) -> String {
        self.captured.iter().map(|text| text.lock().unwrap().clone()).collect()
    }

    #[track_caller]
    pub(crate) fn wait_for_output(&mut self, text: &str) {
        wait_until(text, || {
            let has_ended =
                self.child.try_wait().unwrap().is_some() && self.readers.iter().all(|thread| thread.is_finished());
            let printed = self.output();
            assert!(printed.contains(text) || !has_ended, "it ended without printing `{text}`: {printed}");
            printed.contains(text)
        });
    }

    pub(crate) fn signal(&self, name: &str) {
        assert!(
            Command::new("sh").args(["-c", &format!("kill -{name} {}", self.child.id())]).status().unwrap().success()
        );
    }

    pub(crate) fn finish(&mut self) -> Outcome {
        let status = wait_for("the program to end", || self.child.try_wait().unwrap()).code();
        for thread in self.readers.drain(..) {
            thread.join().unwrap();
        }
        let [stdout, stderr] = self.captured.each_ref().map(|text| text.lock().unwrap().clone());
        assert!(!stderr.contains("panicked"), "{stderr}");
        Outcome { status, stdout, stderr }
    }

    pub(crate) fn stop(&mut self, signal: &str) -> Outcome {
        self.signal(signal);
        self.finish()
    }

    /// In KiB.
    pub(crate) fn resident_memory(&self) -> u64 {
        let listing = Command::new("ps")
            .args(["-o", "rss=", "-p", &self.child.id().to_string()])
            .output()
            .expect("install procps");
        String::from_utf8_lossy(&listing.stdout).trim().parse().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
