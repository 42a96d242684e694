//! The command model. JSON-RPC, OSC, MIDI ports, MIDI files and scripts all translate into a [`Transaction`].

use std::sync::Arc;

use serde_json::Value;
use tonewire_engine::{EventKind, Note, NoteId, SourceId};
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::rpc::{Learn, Recording, Saved, SetList};
use tonewire_protocol::{Edit, ParamInfo, ParamPath, Patch, Problem};

use crate::pattern::Pattern;
use crate::system::Pending;

/// Commands that take effect on one sample, or not at all. Their changes to the patch are one step to undo.
///
/// Notes by themselves go straight to the audio thread. Everything else waits its turn for the editor thread. If a
/// transaction is refused, the keys that it releases are released all the same.
#[derive(Debug)]
pub struct Transaction {
    pub(crate) source: SourceId,
    pub(crate) at: When,
    pub(crate) commands: Vec<Command>,
    pub(crate) if_revision: Option<u64>,
    /// Roughly the memory that it holds while it waits, which counts against the queues' limits.
    pub(crate) bytes: usize,
}

/// When a transaction takes effect. A time that has passed means as soon as possible.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum When {
    /// As soon as possible.
    Now,
    /// On this frame of the [`Processor`](crate::Processor)'s count. Later edits wait for an edit's frame, so keep
    /// that no more than a few buffers ahead.
    Frame(u64),
    /// At this many seconds since 1970 by the system's clock, up to 24 hours ahead.
    UnixTime(f64),
}

/// One thing for the synth to do.
#[derive(Debug)]
#[non_exhaustive]
pub enum Command {
    /// Plays a MIDI message, and moves the parameters that the patch maps it to.
    Midi(MidiMessage),
    /// Starts a note whose key may have a fraction.
    NoteOn(Note),
    /// Ends the note that has this id.
    NoteOff(NoteId),
    /// Fades out every voice, stops the MIDI file, and cancels the notes that wait for their time.
    Panic,
    /// Changes a parameter, a module, a cable or a mapping.
    Edit(Edit),
    /// Fades to the saved or built-in patch of this name. It must be its transaction's first change.
    Load(String),
    /// Takes back the last change. It must be its transaction's only change.
    Undo,
    /// Applies again what was last taken back. It must be its transaction's only change.
    Redo,

    // The rest serve Tonewire's own protocols, and may change in any release.
    #[doc(hidden)]
    Set { params: Params, value: Input, glide: Option<f64> },
    /// `normalised` limits it to parameters that have a normalised value.
    #[doc(hidden)]
    Get { params: Params, normalised: bool },
    #[doc(hidden)]
    GetPatch,
    #[doc(hidden)]
    LoadJson(Value),
    #[doc(hidden)]
    Control(ControlMessage),
    #[doc(hidden)]
    Save { name: Option<String> },
    #[doc(hidden)]
    StartRecording { name: Option<String>, format: Option<String> },
    #[doc(hidden)]
    StopRecording,
    #[doc(hidden)]
    GoInSetList(Value),
    #[doc(hidden)]
    Learn(Box<Learn>),
    #[doc(hidden)]
    CancelLearning,
    /// Makes later transactions from sources of the same name wait until the [`Reply`] to this one has been dropped.
    #[doc(hidden)]
    Sync,
}

/// The parameters that a command is about.
#[derive(Debug)]
pub enum Params {
    One(ParamPath),
    Matching { module: Pattern, param: Pattern },
}

/// A parameter's new value, as its sender gave it.
#[derive(Debug)]
pub enum Input {
    /// A value out of range is refused. Null restores the default.
    Exact(Value),
    /// From a controller: a number is clamped to the range, or picks a choice by its index.
    Clamped(Value),
    /// From 0 to 1 along the parameter's curve.
    Normalised(Value),
}

/// An OSC message that the patch's mappings may take, or that may be learnt.
#[derive(Debug)]
pub struct ControlMessage {
    /// It may be a pattern.
    pub address: String,
    pub arguments: Vec<Value>,
    /// What the address means besides. A mapping replaces those that are not about the patch, such as a recording.
    pub commands: Vec<Command>,
    /// It is no mistake if nothing in the patch matches it.
    pub is_optional: bool,
}

/// What became of a transaction that was not refused.
#[derive(Debug)]
pub struct Receipt {
    pub progress: Progress,
    pub revision: u64,
    /// Each with the index of its command.
    pub outcomes: Vec<(usize, Outcome)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Progress {
    Applied,
    /// It has been checked, and waits for its time. Another reply follows then, unless it holds only notes.
    Scheduled,
    /// In a flood, a later move of the same controls has replaced it.
    Merged,
}

/// What a command did, or found.
#[derive(Debug)]
pub enum Outcome {
    /// `is_as_sent` unless a pattern, a toggle or an encoder has hidden the value from its sender.
    Set {
        param: ParamState,
        is_as_sent: bool,
    },
    Value {
        param: ParamState,
        normalised: bool,
    },
    Patch(Box<Patch>),
    /// A mapping has taken the message.
    Mapped,
    Edited,
    Loaded,
    Undone,
    Redone,
    Saved(Saved),
    SetList(SetList),
    /// The recorder has a thread of its own, which the editor does not wait for.
    Recording {
        result: Pending<Recording>,
        is_start: bool,
    },
    /// A command that follows the changes to the patch has failed, which does not take them back.
    Failed(Problem),
}

/// A parameter and its value.
#[derive(Debug)]
pub struct ParamState {
    pub path: ParamPath,
    pub info: &'static ParamInfo,
    pub value: Value,
}

/// Why a transaction was not applied.
#[derive(Clone, Debug)]
pub struct Refusal {
    /// The index of the command at fault.
    pub command: usize,
    pub problem: Problem,
}

/// Blames the first command, for a problem that belongs to none.
impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Self {
        Self { command: 0, problem }
    }
}

/// Tells a transaction's sender what became of it. The transaction counts against its queue's limit until this is dropped.
pub struct Reply {
    pub result: Result<Receipt, Refusal>,
    pub(crate) _reservation: Option<Box<dyn Send>>,
}

/// Is called on whichever thread ends the work, in the order in which the editor did it. It must not block, or call the synth.
pub type ReplyFn = Arc<dyn Fn(Reply) + Send + Sync>;

impl Reply {
    pub(crate) fn new(result: Result<Receipt, Refusal>) -> Self {
        Self { result, _reservation: None }
    }

    /// For a transaction that the editor never saw.
    pub(crate) fn without_outcomes(progress: Progress) -> Self {
        Self::new(Ok(Receipt { progress, revision: 0, outcomes: Vec::new() }))
    }
}

impl Transaction {
    /// What the smallest transaction is taken to hold.
    pub(crate) const MIN_BYTES: usize = 512;

    /// A transaction that takes effect as soon as possible.
    pub fn new(source: SourceId, commands: impl Into<Vec<Command>>) -> Self {
        Self { source, at: When::Now, commands: commands.into(), if_revision: None, bytes: Self::MIN_BYTES }
    }

    /// Sets when it takes effect.
    #[must_use]
    pub fn at(self, at: When) -> Self {
        Self { at, ..self }
    }

    /// Counts `bytes` more against the queues' limits.
    #[doc(hidden)]
    #[must_use]
    pub fn holding(self, bytes: usize) -> Self {
        Self { bytes: self.bytes + bytes, ..self }
    }

    /// Whether it has anything but notes and panics.
    #[doc(hidden)]
    pub fn needs_editor(&self) -> bool {
        self.commands.iter().any(|command| command.event().is_none() && !matches!(command, Command::Panic))
    }

    /// Whether it has a command that an offline render cannot carry out.
    #[doc(hidden)]
    pub fn needs_live_synth(&self) -> bool {
        use Command::{CancelLearning, GoInSetList, Learn, Save, StartRecording, StopRecording};
        self.commands.iter().any(|command| {
            matches!(
                command,
                Save { .. } | StartRecording { .. } | StopRecording | GoInSetList(_) | Learn(_) | CancelLearning
            )
        })
    }

    /// The events after its last panic, and whether there is one.
    pub(crate) fn events(&self) -> (Vec<EventKind>, bool) {
        let panic = self.commands.iter().rposition(|command| matches!(command, Command::Panic));
        let events = self.commands[panic.unwrap_or(0)..].iter().filter_map(Command::event);
        (events.collect(), panic.is_some())
    }

    /// Whether it may add, remove or rename modules.
    pub(crate) fn changes_structure(&self) -> bool {
        self.commands.iter().any(Command::changes_structure)
    }
}

impl Command {
    fn event(&self) -> Option<EventKind> {
        match *self {
            Command::Midi(message) => Some(EventKind::Midi(message)),
            Command::NoteOn(note) => Some(EventKind::NoteOn(note)),
            Command::NoteOff(id) => Some(EventKind::NoteOff(id)),
            _ => None,
        }
    }

    fn changes_structure(&self) -> bool {
        match self {
            Command::Edit(edit) => !matches!(edit, Edit::Set { .. }),
            Command::Control(message) => message.commands.iter().any(Command::changes_structure),
            other => matches!(other, Command::Load(_) | Command::LoadJson(_) | Command::Undo | Command::Redo),
        }
    }
}
