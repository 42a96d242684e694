//! A message, or the messages of a bundle, as requests that take effect together or not at all.

use rosc::OscMessage;
use serde_json::Value;
use tonewire_protocol::{Code, Problem};

use super::arguments::to_json;
use super::pattern::is_pattern;
use super::peer::Origin;
use super::request::{self, Command, Request, Target};
use crate::midi_messages::Message;

/// Also of a mapped address that is fed back, so that any message leaves room in a datagram.
pub(super) const LONGEST_ADDRESS: usize = 256;
/// In one packet. Each is tried on every parameter of the patch.
pub(super) const MOST_PATTERNS: usize = 64;
/// Roughly what a message or a request holds beyond its text.
const OVERHEAD_BYTES: usize = 256;

/// One message.
#[derive(Default)]
pub(super) struct Line {
    pub(super) address: String,
    pub(super) arguments: Vec<Value>,
    pub(super) requests: Vec<Request>,
    /// It is no mistake if the patch has nothing for it.
    pub(super) is_optional: bool,
}

pub(super) struct Transaction {
    pub(super) origin: Origin,
    pub(super) lines: Vec<Line>,
}

/// Why a transaction was not applied.
#[derive(Clone)]
pub(super) struct Refusal {
    /// The index of the line at fault.
    pub(super) line: usize,
    pub(super) problem: Problem,
}

impl Line {
    /// `patterns` counts those of the packet so far. A line with a problem has no requests.
    pub(super) fn read(message: OscMessage, patterns: &mut usize) -> (Self, Option<Problem>) {
        let mut line = Line { address: message.addr, ..Line::default() };
        let problem = line.interpret(&message.args, patterns).err();
        (line, problem)
    }

    fn interpret(&mut self, arguments: &[rosc::OscType], patterns: &mut usize) -> Result<(), Problem> {
        // Answering an error with an error could set two programs off for ever.
        if self.address == "/error" {
            self.is_optional = true;
            return Ok(());
        }
        for argument in arguments {
            self.arguments.push(to_json(argument)?);
        }
        if is_pattern(&self.address) {
            *patterns += 1;
            if *patterns > MOST_PATTERNS || self.address.len() > LONGEST_ADDRESS {
                let limits = format!("a packet may have {MOST_PATTERNS} patterns, of {LONGEST_ADDRESS} bytes each");
                return Err(Problem::new(Code::Limit, limits).hint("send fewer or shorter ones"));
            }
        }
        (self.requests, self.is_optional) = request::read(&self.address, &self.arguments)?;
        Ok(())
    }

    /// Whether all that it can do is move a control to a number.
    fn is_move(&self) -> bool {
        self.requests.iter().all(|request| match request {
            Request::Param { argument, .. } => argument.as_ref().is_some_and(Value::is_number),
            other => matches!(other, Request::Mapped),
        })
    }
}

impl Transaction {
    fn requests(&self) -> impl Iterator<Item = &Request> {
        self.lines.iter().flat_map(|line| &line.requests)
    }

    /// The MIDI after its last panic, and whether there is one.
    pub(super) fn midi(&self) -> (Vec<Message>, bool) {
        let (mut midi, mut has_panic) = (Vec::new(), false);
        for request in self.requests() {
            match request {
                Request::Midi(messages) => midi.extend(messages),
                Request::Panic => (midi, has_panic) = (Vec::new(), true),
                _ => {}
            }
        }
        (midi, has_panic)
    }

    pub(super) fn commands(&self) -> impl Iterator<Item = &Command> {
        self.requests().filter_map(|request| if let Request::Command(command) = request { Some(command) } else { None })
    }

    pub(super) fn needs_editor(&self) -> bool {
        self.requests().any(|request| !matches!(request, Request::Midi(_) | Request::Panic))
    }

    pub(super) fn reshapes(&self) -> bool {
        self.requests().any(|r| matches!(r, Request::Edit(_) | Request::Load(_) | Request::Undo | Request::Redo))
    }

    /// Whether its sender knows each value that it changes, and so needs no feedback of them.
    pub(super) fn names_its_changes(&self) -> bool {
        !self.reshapes()
            && !self.requests().any(|request| matches!(request, Request::Param { target: Target::Matching { .. }, .. }))
            && !self.mapped_addresses().any(is_pattern)
    }

    pub(super) fn mapped_addresses(&self) -> impl Iterator<Item = &str> {
        let mapped = self.lines.iter().filter(|line| matches!(line.requests[..], [Request::Mapped, ..]));
        mapped.map(|line| line.address.as_str())
    }

    /// Its addresses, if it only moves controls. A later transaction with the same ones then leaves nothing of it.
    pub(super) fn moved_addresses(&self) -> Option<String> {
        let is_move = !self.lines.is_empty() && self.lines.iter().all(Line::is_move);
        is_move.then(|| self.lines.iter().flat_map(|line| [&line.address, "\0"]).collect())
    }

    /// Whether it may be the press of a mapped button, which its release must not wipe out.
    pub(super) fn may_be_press(&self) -> bool {
        let is_press = |line: &Line| line.arguments.first().is_none_or(|level| *level == 1);
        self.lines.iter().any(|line| matches!(line.requests[..], [Request::Mapped]) && is_press(line))
    }

    pub(super) fn bytes(&self) -> usize {
        let argument = |value: &Value| {
            size_of::<Value>() * (1 + value.as_array().map_or(0, Vec::len)) + value.as_str().map_or(0, str::len)
        };
        let line =
            |line: &Line| OVERHEAD_BYTES + line.address.len() + line.arguments.iter().map(argument).sum::<usize>();
        self.lines.iter().map(|own| line(own) * (1 + own.requests.len())).sum::<usize>() + OVERHEAD_BYTES
    }
}
