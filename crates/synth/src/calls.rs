//! The JSON-RPC methods. One that changes anything is translated into a transaction, and the others are questions.

use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};
use tonewire_engine::SourceId;
use tonewire_formats::midi_file::{MidiFile, Selection};
use tonewire_modules::catalog;
use tonewire_protocol::midi::{self, MidiMessage};
use tonewire_protocol::rpc::{
    Call, GetResponse, Note, ParamValue, PlayMidi, Playing, Revision, Snapshot, Status, openrpc_document,
};
use tonewire_protocol::{Code, Problem, quote};

use crate::analysis::response;
use crate::editor::Editor;
use crate::events::file_player::FilePlayer;
use crate::files::{Library, read_limited};
use crate::synth::Synth;
use crate::system::{Pending, lock};
use crate::transaction::{Command, Input, Outcome, Params, Receipt, Transaction, When};

/// The largest MIDI file that a client may have played.
const MAX_MIDI_FILE_BYTES: usize = 16 << 20;
const MIDI_FILE_EXTENSIONS: [&str; 5] = ["mid", "midi", "kar", "rmi", "smf"];
const MAX_NAME_CHARS: usize = 200;
const MIN_LOOP_SECONDS: f64 = 0.01;

/// The messages of a call that plays MIDI. None for any other.
pub fn midi_of(call: &Call) -> Result<Option<Vec<MidiMessage>>, Problem> {
    let note =
        |note: &Note, velocity| MidiMessage::NoteOn { channel: note.channel.wrapping_sub(1), key: note.key, velocity };
    Ok(Some(match call {
        Call::NoteOn(on) => vec![note(on, on.velocity)],
        Call::NoteOff(off) => vec![note(off, 0)],
        Call::SendMidi(send) => midi::parse(&send.bytes).map_err(|problem| problem.within("bytes"))?,
        _ => return Ok(None),
    }))
}

/// The transaction that `call` stands for. None for a call that the command model does not cover.
pub fn translate(source: SourceId, call: &Call) -> Result<Option<Transaction>, Problem> {
    let mut if_revision = None;
    let commands = match call {
        Call::Panic(_) => vec![Command::Panic],
        Call::SetParam(set) => {
            let value = Input::Exact(set.value.clone());
            vec![Command::Set { params: Params::One(set.param.parse()?), value, glide: set.glide }]
        }
        Call::GetParam(get) => vec![Command::Get { params: Params::One(get.param.parse()?), normalised: false }],
        Call::EditPatch(edit) => {
            if_revision = edit.if_revision;
            edit.edits.iter().cloned().map(Command::Edit).chain([Command::Sync]).collect()
        }
        Call::LoadPatch(load) => {
            if_revision = load.if_revision;
            vec![match (&load.patch, &load.name) {
                (None, Some(name)) => Command::Load(name.clone()),
                (Some(json), None) => Command::LoadJson(json.clone()),
                _ => {
                    let problem = Problem::new(Code::BadParams, "`patch.load` takes either `patch` or `name`");
                    return Err(problem.hint("`patch.list` gives the names"));
                }
            }]
        }
        Call::Undo(_) => vec![Command::Undo],
        Call::Redo(_) => vec![Command::Redo],
        Call::SavePatch(save) => vec![Command::Save { name: save.name.clone() }],
        Call::Learn(learn) => vec![Command::Learn(Box::new(learn.clone()))],
        Call::CancelLearning(_) => vec![Command::CancelLearning],
        Call::GoInSetList(go) => vec![Command::GoInSetList(go.to.clone())],
        Call::StartRecording(start) => {
            vec![Command::StartRecording { name: start.name.clone(), format: start.format.clone() }]
        }
        Call::StopRecording(_) => vec![Command::StopRecording],
        _ => match midi_of(call)? {
            Some(messages) => messages.into_iter().map(Command::Midi).collect(),
            None => return Ok(None),
        },
    };
    let transaction = Transaction { if_revision, ..Transaction::new(source, commands) };
    let Some(seconds) = call.time() else { return Ok(Some(transaction)) };
    // Only a call that waits is counted by its size: the others are bounded by their callers, who wait for them.
    let bytes = match call {
        Call::EditPatch(edit) => json!(edit.edits).to_string().len(),
        Call::SetParam(set) => set.param.len() + set.value.to_string().len(),
        _ => 0,
    };
    Ok(Some(transaction.at(When::UnixTime(seconds)).holding(bytes)))
}

/// The JSON-RPC result of a call that has been translated.
pub(crate) async fn result_of(call: Call, Receipt { revision, outcomes, .. }: Receipt) -> Result<Value, Problem> {
    for (_, outcome) in outcomes {
        return Ok(match outcome {
            Outcome::Set { param, .. } | Outcome::Value { param, .. } => {
                json!(ParamValue { value: param.value, revision })
            }
            Outcome::Saved(saved) => json!(saved),
            Outcome::SetList(list) => json!(list),
            Outcome::Recording { result, .. } => json!(result.await?),
            Outcome::Failed(problem) => return Err(problem),
            _ => continue,
        });
    }
    Ok(match call {
        // Its module is still to be added by an edit that is scheduled.
        Call::SetParam(set) => json!(ParamValue { value: set.value, revision }),
        Call::EditPatch(_) | Call::LoadPatch(_) | Call::Undo(_) | Call::Redo(_) => json!(Revision { revision }),
        _ => json!({}),
    })
}

impl Synth {
    /// Answers a method of the JSON-RPC interface for `source`, with the same result as JSON.
    pub fn call(&self, source: SourceId, call: Call) -> Pending<Value> {
        match translate(source, &call) {
            Ok(Some(transaction)) => {
                let is_timed = call.time().is_some();
                let receipt = self.submit_for_receipt(transaction);
                // The scheduler's limits are the fault of the time.
                let locate = move |problem: Problem| {
                    let is_about_time = is_timed && problem.code == Code::Limit && problem.place.path.is_empty();
                    if is_about_time { problem.within("at") } else { problem }
                };
                Pending::new(async move { result_of(call, receipt.await.map_err(locate)?).await })
            }
            Ok(None) => self.answer(call),
            Err(problem) => Pending::ready(Err(problem)),
        }
    }

    fn answer(&self, call: Call) -> Pending<Value> {
        let queue = &self.0.router.queue;
        match call {
            Call::Status(_) => self.status().map(|status| json!(status)),
            Call::Profile(profile) => self.profile(profile.seconds.unwrap_or(1.0)),
            Call::ListModules(_) => Pending::ready(Ok(json!(catalog()))),
            Call::Discover(_) => Pending::ready(Ok(openrpc_document(catalog()))),
            Call::GetPatch(_) => {
                queue.run(|editor| Ok(json!(Snapshot { revision: editor.revision(), patch: editor.patch().to_json() })))
            }
            Call::ListPatches(_) => queue.run(|editor| Ok(json!(editor.library().list()))),
            Call::GetSetList(_) => queue.run(|editor| Ok(json!(editor.set_list()))),
            Call::Inspect(_) => queue.run(|editor| Ok(json!(editor.inspect()?))),
            Call::GetResponse(get) => Pending::new(self.clone().measure_response(get)),
            Call::PlayMidi(play) => Pending::new(self.clone().play_midi_file(play)),
            Call::StopMidi(_) => {
                lock(&self.0.file_player).take();
                Pending::ready(Ok(json!({})))
            }
            _ => Pending::ready(Err(Problem::new(Code::UnknownMethod, "this method needs a network connection"))),
        }
    }

    /// What `server.status` says, but for the fields about devices and the network.
    #[doc(hidden)]
    pub fn status(&self) -> Pending<Status> {
        let synth = self.clone();
        self.0.router.queue.run(|editor| Ok(editor.status())).map(move |mut status| {
            let parts = &*synth.0;
            let telemetry = parts.router.player.telemetry();
            status.version = env!("CARGO_PKG_VERSION").into();
            status.simd = parts.simd.into();
            status.sample_rate = synth.sample_rate();
            status.frames = telemetry.frames();
            status.active_voices = telemetry.active_voices();
            status.dropped_events = telemetry.dropped_events();
            status.engine.threads = parts.render_threads;
            status.engine.overloaded = telemetry.is_overloaded();
            status.engine.shed_voices = telemetry.shed_voices();
            parts.stats.report(&mut status);
            parts.recorder.report(&mut status);
            parts.router.report(&mut status);
            if let Some(player) = &*lock(&parts.file_player) {
                player.report(&mut status);
            }
            status
        })
    }

    fn profile(&self, seconds: f64) -> Pending<Value> {
        if !(0.05..=20.0).contains(&seconds) {
            let problem = Problem::new(Code::BadValue, format!("{seconds} s is out of range for a profile"));
            return Pending::ready(Err(problem.hint("give from 0.05 to 20").within("seconds")));
        }
        let Ok(permit) = self.0.profiling.clone().try_acquire_owned() else {
            let problem = Problem::new(Code::Busy, "another client is taking a profile");
            return Pending::ready(Err(problem.hint("try again when it has finished")));
        };
        let queue = self.0.router.queue.clone();
        let threads = self.0.threads.clone();
        self.0.threads.run("profile", move || {
            let _permit = permit;
            queue.run(Editor::start_profile).wait()?;
            threads.sleep(Duration::from_secs_f64(seconds));
            queue.run(|editor| Ok(json!(editor.finish_profile()))).wait()
        })
    }

    async fn measure_response(self, call: GetResponse) -> Result<Value, Problem> {
        let permit = self.0.measuring.clone().acquire_owned().await;
        let id = call.id.clone();
        let found =
            self.0.router.queue.run(move |editor| Ok((editor.patch().module(&id)?.clone(), editor.origin().clone())));
        let (spec, origin) = found.await.map_err(|problem| problem.within("id"))?;
        let library = self.0.library.clone();
        let sample_rate = self.sample_rate();
        let measure = move || {
            let _permit = permit;
            Ok(json!(response::measure(&call, &spec, &library.files(&origin), sample_rate)?))
        };
        self.0.threads.run("response", measure).await
    }

    /// A file that is refused leaves the one that is playing alone.
    async fn play_midi_file(self, call: PlayMidi) -> Result<Value, Problem> {
        let parts = &*self.0;
        let count = parts.midi_files.clone().lock_owned().await;
        let name: String = call.name.as_deref().unwrap_or("the MIDI file").chars().take(MAX_NAME_CHARS).collect();
        let is_looped = call.looped;
        let library = parts.library.clone();
        let read = move || {
            let file = MidiFile::read(&midi_file_bytes(&call, &library)?, &name, &Selection::of(&call))?;
            Ok((file, name, count))
        };
        let (file, name, mut count) = parts.threads.run("midi file", read).await?;
        if is_looped && file.seconds < MIN_LOOP_SECONDS {
            let message = format!("{} is under {MIN_LOOP_SECONDS} s long, which is too short to loop", quote(&name));
            return Err(Problem::new(Code::BadValue, message).hint("play it once").within("loop"));
        }
        file.messages.iter().for_each(|&(_, message)| parts.router.player.prepare_for(message));
        parts.router.queue.wake();

        *count += 1;
        let mut playing = Playing::default();
        playing.id = *count;
        playing.seconds = file.seconds;
        playing.warnings = file.warnings.iter().map(Problem::sentence).collect();
        let mut player = lock(&parts.file_player);
        // The former file ends first.
        player.take();
        *player = Some(FilePlayer::new(&parts.router, playing.id, name, file, is_looped));
        parts.router.wake_timer();
        Ok(json!(playing))
    }
}

fn midi_file_bytes(call: &PlayMidi, library: &Library) -> Result<Vec<u8>, Problem> {
    match (&call.data, &call.name) {
        (Some(data), _) => BASE64_STANDARD.decode(data.split_whitespace().collect::<String>()).map_err(|error| {
            Problem::new(Code::BadParams, format!("`data` is not base64: {error}"))
                .hint("encode the whole file, with the standard alphabet and padding")
                .within("data")
        }),
        (None, Some(name)) => read_midi_file(name, library).map_err(|problem| problem.within("name")),
        (None, None) => Err(Problem::new(Code::BadParams, "`midi.play` has no file to play")
            .hint("give the `name` of one in the server's folder, or its `data` in base64")),
    }
}

fn read_midi_file(name: &str, library: &Library) -> Result<Vec<u8>, Problem> {
    let path = library.sandboxed_path(name, &MIDI_FILE_EXTENSIONS)?;
    // Only plain files: opening a pipe would wait for ever.
    if !path.is_file() {
        let problem = Problem::new(Code::File, format!("there is no MIDI file {}", quote(name)));
        return Err(problem.hint("name one in the server's folder (`--dir`)"));
    }
    read_limited(&path, MAX_MIDI_FILE_BYTES)
}
