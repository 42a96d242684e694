//! The state that lasts from one command to the next: the connection, an open transaction, and the held notes.

use std::io::Write;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tonewire_protocol::rpc::{PatchChange, Snapshot};
use tonewire_protocol::text::Document;
use tonewire_protocol::{Catalog, Code, Edit, ParamPath, Patch, Problem, printable};

use crate::connection::{Connection, parse_reply};
use crate::failure::Failure;
use crate::notes::HeldNotes;
use crate::output::{self, DIM};
use crate::{edits, input, interrupt, show};

/// A `sleep` counts from the end of the one before, if that was this recently, so that a script keeps its tempo.
const SLEEP_TOLERANCE: Duration = Duration::from_millis(50);

pub(crate) struct Session {
    pub(crate) connection: Connection,
    pub(crate) as_json: bool,
    /// A person is typing, so edits are checked as they are collected.
    pub(crate) interactive: bool,
    /// How many command files are running, one within another.
    pub(crate) depth: usize,
    transaction: Option<Transaction>,
    pub(crate) held_notes: HeldNotes,
    last_wake: Option<Instant>,
}

struct Transaction {
    edits: Vec<Edit>,
    if_revision: Option<u64>,
}

impl Session {
    pub(crate) fn new(connection: Connection, as_json: bool) -> Self {
        let held_notes = HeldNotes::default();
        Self { connection, as_json, interactive: false, depth: 0, transaction: None, held_notes, last_wake: None }
    }

    /// How many edits wait for `commit`, if a transaction is open.
    pub(crate) fn pending(&self) -> Option<usize> {
        self.transaction.as_ref().map(|transaction| transaction.edits.len())
    }

    pub(crate) fn check_nothing_pending(&mut self) -> Result<(), Failure> {
        let hint = "a transaction is `begin`, edits and `commit`, all in one shell, file or pipe";
        self.transaction
            .take()
            .map_or(Ok(()), |_| Err(Failure::usage("`begin` has no `commit`, so its edits were not applied", hint)))
    }

    /// The running patch, with the edits that wait for `commit`.
    pub(crate) fn patch(&mut self) -> Result<(Patch, u64, Catalog), Failure> {
        let catalog: Catalog = self.connection.fetch("modules.list")?;
        let snapshot: Snapshot = self.connection.fetch("patch.get")?;
        let mut pending = self.transaction.as_ref().map(|transaction| transaction.edits.clone()).unwrap_or_default();
        let patch = Patch::from_json(&snapshot.patch, &catalog).and_then(|patch| patch.edited(&mut pending, &catalog));
        Ok((patch.map_err(Failure::Refused)?, snapshot.revision, catalog))
    }

    pub(crate) fn sleep(&mut self, seconds: f64) -> Result<(), Failure> {
        let start = self.last_wake.filter(|wake| wake.elapsed() < SLEEP_TOLERANCE).unwrap_or_else(Instant::now);
        interrupt::sleep_until(*self.last_wake.insert(start + Duration::from_secs_f64(seconds)))
    }

    pub(crate) fn begin(&mut self, if_revision: Option<u64>) {
        self.transaction = Some(Transaction { edits: Vec::new(), if_revision });
    }

    pub(crate) fn commit(&mut self) -> Result<(), Failure> {
        let Transaction { edits, if_revision } = self.end_transaction()?;
        self.call_quietly("patch.edit", json!({ "edits": edits, "if_revision": if_revision }))
            .map_err(|failure| failure.map(|problem| name_failed_edit(problem, &edits)))
    }

    pub(crate) fn abort(&mut self) -> Result<(), Failure> {
        self.end_transaction().map(drop)
    }

    fn end_transaction(&mut self) -> Result<Transaction, Failure> {
        self.transaction
            .take()
            .ok_or_else(|| Failure::usage("no transaction is open", "start one with `begin`, in the shell or a file"))
    }

    pub(crate) fn print_if_json(&self, result: Value) -> Result<(), Failure> {
        if self.as_json { output::json(&result) } else { Ok(()) }
    }

    /// Calls a method, and prints its result only under `--json`.
    pub(crate) fn call_quietly(&mut self, method: &str, params: Value) -> Result<(), Failure> {
        let result = self.connection.call(method, params)?;
        self.print_if_json(result)
    }

    /// Calls a method, and prints its result as JSON or as `describe` formats it.
    pub(crate) fn call_and_print(
        &mut self,
        method: &str,
        params: Value,
        describe: impl FnOnce(Value) -> Result<String, Failure>,
    ) -> Result<(), Failure> {
        let result = self.connection.call(method, params)?;
        if self.as_json { output::json(&result) } else { output::line(describe(result)?) }
    }

    pub(crate) fn edit(&mut self, mut edits: Vec<Edit>) -> Result<(), Failure> {
        if self.transaction.is_some() && self.interactive && self.depth == 0 {
            let (patch, _, catalog) = self.patch()?;
            patch.edited(&mut edits, &catalog).map_err(Failure::Refused)?;
        }
        match (&mut self.transaction, &edits[..]) {
            (Some(transaction), _) => {
                transaction.edits.extend(edits);
                Ok(())
            }
            (None, [Edit::Set { param, value, glide }]) => {
                self.call_quietly("param.set", json!({ "param": param, "value": value, "glide": glide }))
            }
            (None, _) => self.call_quietly("patch.edit", json!({ "edits": edits })),
        }
    }

    pub(crate) fn get(&mut self, name: &str) -> Result<(), Failure> {
        if self.as_json && name.contains('.') {
            return self.call_quietly("param.get", json!({ "param": name }));
        }
        let (patch, _, catalog) = self.patch()?;
        if let Ok(path) = name.parse::<ParamPath>() {
            let (param, value) = patch.param(&path, &catalog).map_err(Failure::Refused)?;
            return output::line(show::exact(param, &value));
        }
        let spec = patch.module(name).map_err(Failure::Refused)?;
        let info = patch.info(name, &catalog).map_err(Failure::Refused)?;
        if self.as_json {
            return output::json(&info.params.iter().map(|param| (param.name.as_str(), spec.value(param))).collect());
        }
        info.params.iter().try_for_each(|param| {
            output::line(format_args!("{:<12} {}", param.name, show::exact(param, &spec.value(param))))
        })
    }

    pub(crate) fn load(&mut self, name: &str) -> Result<(), Failure> {
        let path = &input::local_path(name);
        if !path.exists() || path.is_dir() {
            return self.call_quietly("patch.load", json!({ "name": name })).or_else(|failure| match failure {
                // The server would only say that a path is no name of its own.
                Failure::Refused(_) if path.is_absolute() || name.starts_with('.') => input::read(path).map(drop),
                other => Err(other),
            });
        }
        let document =
            Document::from_bytes(&input::read(path)?).map_err(|problem| Failure::File(problem.in_file(name)))?;
        if document.value.is_null() {
            return Err(Failure::File(
                Problem::new(Code::Syntax, "this file is empty").hint("name a patch file").in_file(name),
            ));
        }
        // What `twctl --json show` prints can be loaded as it is.
        let is_snapshot = document.value.get("revision").is_some() && document.value.get("patch").is_some();
        let params = json!({ "patch": if is_snapshot { &document.value["patch"] } else { &document.value } });
        self.call_quietly("patch.load", params).map_err(|failure| {
            failure.map(|mut problem| {
                let Some(within) = problem.place.path.strip_prefix("/patch") else { return problem };
                if !is_snapshot {
                    problem.place.path = within.into();
                }
                document.locate(problem).in_file(name)
            })
        })
    }

    /// Passes each notification of a subscription to `topic` to `print`, until Ctrl-C. `greeting` goes to standard
    /// error once nothing can be missed.
    pub(crate) fn subscribe_and_print(
        &mut self,
        topic: &str,
        greeting: Option<&str>,
        print: impl Fn(&Self, Value) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let subscription = self.connection.call(&format!("{topic}.subscribe"), json!({}))?;
        if let Some(greeting) = greeting {
            let _ = writeln!(anstream::stderr(), "{greeting}");
        }
        let ending = loop {
            let next = interrupt::check().and_then(|()| self.connection.receive(None));
            if let Err(ending) = next.and_then(|mut next| print(self, next["params"]["result"].take())) {
                break ending;
            }
        };
        if matches!(ending, Failure::Interrupted) {
            self.connection.call(&format!("{topic}.unsubscribe"), json!({ "subscription": subscription }))?;
        }
        Err(ending)
    }

    pub(crate) fn print_change(&self, change: Value) -> Result<(), Failure> {
        if self.as_json {
            return output::json(&change);
        }
        let PatchChange { revision, cause, edits, patch, missed } = parse_reply(change)?;
        let what = match (edits, missed) {
            (Some(edits), _) => edits.iter().map(edits::as_command).collect::<Vec<_>>().join("; "),
            (None, Some(missed)) => format!("{missed} changes were missed"),
            (None, None) => printable(patch.unwrap_or_default()["name"].as_str().unwrap_or("a patch with no name")),
        };
        output::line(format_args!("{DIM}{revision:>5} {:<9}{DIM:#} {what}", printable(&cause)))
    }
}

/// Says which of a transaction's edits `problem` is about.
fn name_failed_edit(mut problem: Problem, edits: &[Edit]) -> Problem {
    let index =
        problem.place.path.strip_prefix("/edits/").and_then(|rest| rest.split('/').next()?.parse::<usize>().ok());
    let failed_edit =
        index.and_then(|index| edits.get(index)).map(|edit| format!(" (in `{}`)", edits::as_command(edit)));
    problem.message = format!("nothing was applied: {}{}", problem.message, failed_edit.unwrap_or_default());
    problem
}
