//! The list of methods, from which the server's dispatch, script calls and the OpenRPC document are all derived.

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::controllers::{GoInSetList, Learn, SetList};
use super::inspection::{Inspection, Profile, StartProfile};
use super::network::{Allow, AllowList};
use super::params::{EditPatch, Empty, GetParam, LoadPatch, Note, SavePatch, SendMidi, SetParam, Unsubscribe};
use super::playback::{PlayMidi, Playing};
use super::response::{GetResponse, Response};
use super::results::{ParamValue, PatchEntry, Revision, Saved, Snapshot, Status};
use super::sound::{Recording, StartRecording};
use super::streams::{SubscribeAudio, SubscribeMeter, SubscribeScope, SubscribeSpectrum};
use crate::{Catalog, Code, Problem, quote};

pub const DEFAULT_PORT: u16 = 7770;

/// The method name of the notifications that `patch.subscribe` streams.
pub const PATCH_CHANGED: &str = "patch.changed";

/// The method that starts each stream, the method name of its notifications, and the method that ends it.
pub const SUBSCRIPTIONS: &[[&str; 3]] = &[
    ["patch.subscribe", PATCH_CHANGED, "patch.unsubscribe"],
    ["scope.subscribe", "scope.data", "scope.unsubscribe"],
    ["spectrum.subscribe", "spectrum.data", "spectrum.unsubscribe"],
    ["meter.subscribe", "meter.data", "meter.unsubscribe"],
    ["audio.subscribe", "audio.data", "audio.unsubscribe"],
    ["note.subscribe", "note.changed", "note.unsubscribe"],
    ["midi.subscribe", "midi.heard", "midi.unsubscribe"],
    ["osc.subscribe", "osc.heard", "osc.unsubscribe"],
];

type SchemaFn = fn(&mut SchemaGenerator) -> Schema;

macro_rules! methods {
    ($($variant:ident $name:literal ($params:ty) -> $result:ty: $summary:literal,)*) => {
        /// A JSON-RPC method with its validated parameters.
        #[derive(Clone, Debug)]
        pub enum Call {
            $(#[doc = $summary] $variant($params),)*
        }

        impl Call {
            pub const METHODS: &[&str] = &[$($name),*];

            /// Reads a call. Absent parameters are null.
            pub fn parse(method: &str, params: Value) -> Result<Self, Problem> {
                match method {
                    $($name => read_params(method, params).map(Self::$variant),)*
                    _ => {
                        let message = format!("there is no method {}", quote(method));
                        let problem = Problem::unknown(message, method, Self::METHODS.iter().copied());
                        Err(Problem { code: Code::UnknownMethod, ..problem })
                    }
                }
            }
        }

        pub(super) fn describe_methods(generator: &mut SchemaGenerator) -> Vec<Value> {
            let methods: &[(&str, &str, SchemaFn, SchemaFn)] =
                &[$(($name, $summary, <$params>::json_schema, SchemaGenerator::subschema_for::<$result>)),*];
            let describe = |&(name, summary, params, result): &(_, _, SchemaFn, SchemaFn)| {
                describe_method(name, summary, params(generator), result(generator))
            };
            methods.iter().map(describe).collect()
        }
    };
}

methods! {
    Status "server.status" (Empty) -> Status: "Returns the audio device, the load and the number of active voices",
    Profile "server.profile" (StartProfile) -> Profile: "Measures each module's processor load while the patch plays",
    Discover "rpc.discover" (Empty) -> Value: "Returns this API as an OpenRPC document",
    ListModules "modules.list" (Empty) -> Catalog: "Lists every module type, with its ports and parameters",
    GetPatch "patch.get" (Empty) -> Snapshot: "Returns the running patch",
    LoadPatch "patch.load" (LoadPatch) -> Revision: "Crossfades to another patch; modules with the same id and type keep their state",
    SavePatch "patch.save" (SavePatch) -> Saved: "Writes the running patch to the server's folder",
    ListPatches "patch.list" (Empty) -> Vec<PatchEntry>: "Lists the patches in the server's folder, and the built-in ones",
    EditPatch "patch.edit" (EditPatch) -> Revision: "Applies all the edits on one sample, or none of them",
    Undo "patch.undo" (Empty) -> Revision: "Undoes the last edit, load or knob gesture",
    Redo "patch.redo" (Empty) -> Revision: "Redoes the last change that was undone",
    Subscribe "patch.subscribe" (Empty) -> Value: "Over a WebSocket: streams `patch.changed`, starting with the whole patch",
    Unsubscribe "patch.unsubscribe" (Unsubscribe) -> bool: "Ends a subscription",
    SetParam "param.set" (SetParam) -> ParamValue: "Moves a parameter smoothly to a value",
    GetParam "param.get" (GetParam) -> ParamValue: "Returns a parameter's value",
    NoteOn "note.on" (Note) -> Empty: "Starts a note",
    NoteOff "note.off" (Note) -> Empty: "Releases a note",
    Panic "note.panic" (Empty) -> Empty: "Fades out every voice and releases the pedals",
    SendMidi "midi.send" (SendMidi) -> Empty: "Plays MIDI messages as if they came from a port",
    PlayMidi "midi.play" (PlayMidi) -> Playing: "Plays a MIDI file, replacing any that is playing",
    StopMidi "midi.stop" (Empty) -> Empty: "Stops the MIDI file, and releases its notes",
    Learn "mapping.learn" (Learn) -> Empty: "Starts MIDI learn, which maps the next MIDI or OSC control that moves. It returns at once",
    CancelLearning "mapping.cancel" (Empty) -> Empty: "Cancels MIDI learn",
    GetSetList "setlist.get" (Empty) -> SetList: "Returns the set list: the patches that program changes select",
    GoInSetList "setlist.go" (GoInSetList) -> SetList: "Crossfades to a patch of the set list",
    StartRecording "record.start" (StartRecording) -> Recording: "Starts recording the output to a new WAV file",
    StopRecording "record.stop" (Empty) -> Recording: "Stops the recording",
    Allow "osc.allow" (Allow) -> AllowList: "Allows OSC from an IP address or a range",
    Inspect "patch.inspect" (Empty) -> Inspection: "Returns which modules run per voice and in stereo, and the patch's warnings",
    GetResponse "module.response" (GetResponse) -> Response: "Measures a module's envelope, frequency response or transfer curve",
    SubscribeScope "scope.subscribe" (SubscribeScope) -> Value: "Over a WebSocket: streams `scope.data`: a port's waveform",
    UnsubscribeScope "scope.unsubscribe" (Unsubscribe) -> bool: "Ends a subscription",
    SubscribeSpectrum "spectrum.subscribe" (SubscribeSpectrum) -> Value: "Over a WebSocket: streams `spectrum.data`: a port's spectrum",
    UnsubscribeSpectrum "spectrum.unsubscribe" (Unsubscribe) -> bool: "Ends a subscription",
    SubscribeMeter "meter.subscribe" (SubscribeMeter) -> Value: "Over a WebSocket: streams `meter.data`: a port's level",
    UnsubscribeMeter "meter.unsubscribe" (Unsubscribe) -> bool: "Ends a subscription",
    SubscribeAudio "audio.subscribe" (SubscribeAudio) -> Value: "Over a WebSocket: streams `audio.data`: a port's audio",
    UnsubscribeAudio "audio.unsubscribe" (Unsubscribe) -> bool: "Ends a subscription",
    SubscribeNotes "note.subscribe" (Empty) -> Value: "Over a WebSocket: streams `note.changed`: the keys that are held",
    UnsubscribeNotes "note.unsubscribe" (Unsubscribe) -> bool: "Ends a subscription",
    SubscribeMidi "midi.subscribe" (Empty) -> Value: "Over a WebSocket: streams `midi.heard`: each MIDI message that arrives",
    UnsubscribeMidi "midi.unsubscribe" (Unsubscribe) -> bool: "Ends a subscription",
    SubscribeOsc "osc.subscribe" (Empty) -> Value: "Over a WebSocket: streams `osc.heard`: each OSC message that arrives, and what it did",
    UnsubscribeOsc "osc.unsubscribe" (Unsubscribe) -> bool: "Ends a subscription",
}

impl Call {
    /// When the call is to take effect, in seconds since 1970, if not at once.
    pub fn time(&self) -> Option<f64> {
        match self {
            Call::NoteOn(note) | Call::NoteOff(note) => note.at,
            Call::SendMidi(send) => send.at,
            Call::SetParam(set) => set.at,
            Call::EditPatch(edit) => edit.at,
            _ => None,
        }
    }
}

/// This is compiled once for each parameter type, so all else is left to functions that are not generic.
fn read_params<T: DeserializeOwned>(method: &str, params: Value) -> Result<T, Problem> {
    serde_path_to_error::deserialize(named_params(method, params)?).map_err(|error| explain_error(method, &error))
}

fn named_params(method: &str, params: Value) -> Result<Value, Problem> {
    match params {
        Value::Null => Ok(json!({})),
        Value::Array(list) if list.is_empty() => Ok(json!({})),
        Value::Object(_) => Ok(params),
        _ => Err(bad_params(method, "parameters go by name").hint("send them as a JSON object")),
    }
}

fn explain_error(method: &str, error: &serde_path_to_error::Error<serde_json::Error>) -> Problem {
    let cause = error.inner().to_string();
    // Serde puts the unknown name and then the known ones in backticks.
    let mut names = cause.split('`').skip(1).step_by(2);
    let similar = names.next().filter(|_| cause.starts_with("unknown")).and_then(|name| crate::suggest(name, names));
    let hint = similar.map_or("`rpc.discover` describes every method".into(), |name| format!("did you mean `{name}`?"));
    let problem = match error.path().to_string().as_str() {
        "." => bad_params(method, &cause),
        path => bad_params(method, &format!("{cause}, at {}", quote(path))),
    };
    error.path().iter().rev().fold(problem.hint(hint), |problem, step| match step {
        serde_path_to_error::Segment::Seq { index } => problem.within(index),
        named => problem.within(named),
    })
}

fn bad_params(method: &str, cause: &str) -> Problem {
    Problem::new(Code::BadParams, format!("`{method}`: {cause}"))
}

fn describe_method(name: &str, summary: &str, params: Schema, result: Schema) -> Value {
    let object = params.to_value();
    let required = |param: &str| object["required"].as_array().is_some_and(|names| names.contains(&param.into()));
    let params = object["properties"].as_object().into_iter().flatten().map(|(param, schema)| {
        let description = schema["description"].as_str().unwrap_or_default();
        let schema = if param == "patch" { &json!({ "$ref": "#/components/schemas/Patch" }) } else { schema };
        json!({ "name": param, "description": description, "required": required(param), "schema": schema })
    });
    json!({
        "name": name,
        "summary": summary,
        "paramStructure": "by-name",
        "params": params.collect::<Vec<_>>(),
        "result": { "name": "result", "schema": result },
    })
}
