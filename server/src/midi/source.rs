//! A port or a byte stream, while it is plugged in.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use tonewire_protocol::midi::MidiParser;
use tonewire_synth::internal::lock;
use tonewire_synth::{Command, Source, SourceId, Synth, Transaction, When};

/// Opens MIDI inputs, and lists those that are open.
#[derive(Clone)]
pub(super) struct Inputs {
    synth: Synth,
    names: Arc<Mutex<BTreeMap<SourceId, String>>>,
}

impl Inputs {
    pub(super) fn new(synth: Synth) -> Self {
        Self { synth, names: Arc::default() }
    }

    pub(super) fn open(&self, name: &str) -> Input {
        let input = self.open_unlisted(name);
        lock(&self.names).insert(input.source.id(), name.into());
        input
    }

    /// For a port of our own, which is there whether or not anything plays it.
    pub(super) fn open_unlisted(&self, name: &str) -> Input {
        Input { inputs: self.clone(), source: self.synth.source(name), parser: MidiParser::default(), frame: 0 }
    }

    pub(super) fn names(&self) -> Vec<String> {
        let mut names: Vec<String> = lock(&self.names).values().cloned().collect();
        names.sort();
        names
    }
}

/// Turns one port's bytes into transactions, on that port's thread. Dropping it ends its notes.
pub(super) struct Input {
    inputs: Inputs,
    source: Source,
    parser: MidiParser,
    /// Of its latest message. The clock is corrected as it runs, and that must not reorder messages.
    frame: u64,
}

impl Input {
    /// Plays bytes that have just arrived.
    pub(super) fn receive(&mut self, bytes: &[u8]) {
        let synth = &self.inputs.synth;
        self.frame = self.frame.max(synth.frame_now());
        for message in bytes.iter().filter_map(|&byte| self.parser.push(byte)) {
            let transaction = Transaction::new(self.source.id(), [Command::Midi(message)]);
            // A message that finds the queue full is counted in the status.
            let _ = synth.submit_with(transaction.at(When::Frame(self.frame)), None);
        }
    }

    /// Releases its notes, pedals and wheels, and forgets a message that was cut short.
    pub(super) fn release(&mut self) {
        self.parser = MidiParser::default();
        self.source.release();
    }
}

impl Drop for Input {
    fn drop(&mut self) {
        lock(&self.inputs.names).remove(&self.source.id());
    }
}
