//! Dispatches each command to its handler.

pub(crate) mod script;

use clap::CommandFactory;
use serde_json::json;
use tonewire_command_line::{completions, write_man_pages};
use tonewire_protocol::Catalog;
use tonewire_protocol::text::Document;

use crate::command::{Arguments, Command};
use crate::connection::parse_reply;
use crate::failure::Failure;
use crate::session::Session;
use crate::{controllers, displays, edits, interrupt, network, osc, output, playback, recording, show, status, words};

impl Session {
    pub(crate) fn run(&mut self, command: &Command) -> Result<(), Failure> {
        let outcome = interrupt::catching(|| self.execute(command).and_then(|()| interrupt::check()));
        // A mistake in the shell leaves notes held. Any other failure ends the program or a file, so release them.
        if matches!(outcome, Err(Failure::Interrupted)) || (outcome.is_err() && (!self.interactive || self.depth > 0)) {
            self.held_notes.release_all(&mut self.connection);
        }
        outcome
    }

    fn execute(&mut self, command: &Command) -> Result<(), Failure> {
        let changes_patch = matches!(
            command,
            Command::Load { .. } | Command::Undo | Command::Redo | Command::Save { .. } | Command::Begin { .. }
        );
        if changes_patch && self.pending().is_some() {
            return Err(Failure::usage("a transaction is open", "end it first, with `commit` or `abort`"));
        }
        match command {
            Command::Status => {
                self.call_and_print("server.status", json!({}), |status| Ok(status::status(&parse_reply(status)?)))
            }
            Command::Profile { time } => {
                let params = json!({ "seconds": time.as_deref().map(words::seconds).transpose()? });
                self.call_and_print("server.profile", params, |profile| Ok(status::profile(&parse_reply(profile)?)))
            }
            Command::Show { dot: false } if self.as_json => self.call_quietly("patch.get", json!({})),
            Command::Show { dot } => {
                let (patch, revision, catalog) = self.patch()?;
                let text = if *dot { show::dot(&patch, &catalog) } else { show::patch(&patch, revision, &catalog) };
                if self.as_json { output::json(&json!({ "dot": text })) } else { output::line(text) }
            }
            Command::Load { patch } => self.load(patch),
            Command::Save { name } => self
                .call_and_print("patch.save", json!({ "name": name }), |saved| Ok(show::saved(&parse_reply(saved)?))),
            Command::List => {
                self.call_and_print("patch.list", json!({}), |list| Ok(show::patch_list(&parse_reply::<Vec<_>>(list)?)))
            }
            Command::Modules { type_name: None } => {
                self.call_and_print("modules.list", json!({}), |list| Ok(parse_reply::<Catalog>(list)?.overview()))
            }
            Command::Modules { type_name: Some(name) } => {
                let catalog: Catalog = self.connection.fetch("modules.list")?;
                let info = catalog.module(name).map_err(Failure::Refused)?;
                if self.as_json { output::json(&json!(info)) } else { output::line(info.manual()) }
            }
            Command::Edit(command) => self.edit(edits::to_edits(command)?),
            Command::Get { param } => self.get(param),
            Command::Undo => self.call_quietly("patch.undo", json!({})),
            Command::Redo => self.call_quietly("patch.redo", json!({})),
            Command::Note(note) => {
                self.held_notes.play(note, &mut self.connection).and_then(|()| self.print_if_json(json!({})))
            }
            Command::Panic => self.call_quietly("note.panic", json!({})),
            Command::SendMidi { bytes } => {
                let bytes = bytes.iter().map(|word| words::byte(word)).collect::<Result<Vec<_>, _>>()?;
                self.call_quietly("midi.send", json!({ "bytes": bytes }))
            }
            Command::Controllers(command) => controllers::run(self, command),
            Command::Playback(command) => playback::run(self, command),
            Command::Recording(command) => recording::run(self, command),
            Command::Osc(command) => osc::run(self, command),
            Command::Network(command) => network::run(self, command),
            Command::Displays(command) => displays::run(self, command),
            Command::Watch => self.subscribe_and_print("patch", None, Self::print_change),
            Command::Api => self.call_and_print("rpc.discover", json!({}), |document| Ok(show::pretty(&document))),
            Command::Call { method, params } => {
                let params = Document::parse(params.clone().unwrap_or("{}".into())).map_err(Failure::Usage)?.value;
                self.call_and_print(method, params, |result| Ok(show::pretty(&result)))
            }
            Command::Run { file } => script::run_file(self, file),
            Command::Sleep { time } => self.sleep(words::seconds(time)?),
            Command::Begin { if_revision } => {
                self.begin(*if_revision);
                Ok(())
            }
            Command::Commit => self.commit(),
            Command::Abort => self.abort(),
            Command::Completions { shell } => {
                let script = completions(Arguments::command(), *shell);
                if self.as_json { output::json(&json!({ "script": script })) } else { output::line(script) }
            }
            Command::ManPages { folder } => write_man_pages(Arguments::command(), folder).map_err(Failure::File),
        }
    }
}
