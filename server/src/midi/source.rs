//! A port or a byte stream, while it is plugged in.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use super::held::{CALLS, SourceId};
use super::hub::Hub;
use crate::audio::Clock;
use crate::containment::contain;
use crate::midi_messages::Parser;
use crate::system::lock;

/// Where sources are plugged in.
#[derive(Clone)]
pub(super) struct Sockets {
    hub: Arc<Hub>,
    clock: Clock,
    names: Arc<Mutex<BTreeMap<SourceId, String>>>,
}

impl Sockets {
    pub(super) fn new(hub: Arc<Hub>, clock: Clock) -> Self {
        Self { hub, clock, names: Arc::default() }
    }

    pub(super) fn plug(&self, name: &str) -> Source {
        let source = self.plug_unlisted(name);
        self.list().insert(source.id, name.into());
        source
    }

    /// For a port of our own, which is there whether or not anything plays it.
    pub(super) fn plug_unlisted(&self, name: &str) -> Source {
        static NEXT_ID: AtomicU64 = AtomicU64::new(CALLS + 1);
        let id = NEXT_ID.fetch_add(1, Relaxed);
        Source { sockets: self.clone(), id, name: name.into(), parser: Parser::default(), frame: 0 }
    }

    /// Of the sources that are plugged in.
    pub(super) fn names(&self) -> Vec<String> {
        let mut names: Vec<String> = self.list().values().cloned().collect();
        names.sort();
        names
    }

    fn list(&self) -> MutexGuard<'_, BTreeMap<SourceId, String>> {
        lock(&self.names)
    }
}

/// Dropping it ends its notes.
pub(super) struct Source {
    sockets: Sockets,
    id: SourceId,
    name: String,
    parser: Parser,
    /// Of its latest message. The clock is corrected as it runs, and that must not reorder messages.
    frame: u64,
}

impl Source {
    /// Plays bytes that have just arrived.
    pub(super) fn hear(&mut self, bytes: &[u8]) {
        let Sockets { hub, clock, .. } = &self.sockets;
        self.frame = self.frame.max(clock.frame_at(Instant::now()).round() as u64);
        for message in bytes.iter().filter_map(|&byte| self.parser.push(byte)) {
            // A message that finds the queue full is counted in the status.
            let _ = contain(|| hub.play(self.id, self.frame, message));
            hub.monitor.show(&self.name, message);
        }
        hub.post();
    }

    /// Ends its notes, lifts its pedals and wheels, and forgets a message that was cut short.
    pub(super) fn let_go(&mut self) {
        self.parser = Parser::default();
        self.sockets.hub.let_go(self.id);
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        self.let_go();
        self.sockets.list().remove(&self.id);
    }
}
