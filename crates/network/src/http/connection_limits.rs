//! How many connections there may be. Each access level has its own limit, so that unauthenticated clients cannot
//! lock out the others.

use std::sync::{Arc, Mutex};

use super::connection::Connection;
use crate::access::is_loopback;
use tonewire_synth::internal::lock;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum AccessLevel {
    Unauthenticated,
    /// The client's address may send OSC.
    AllowedAddress,
    /// The client has the token, or needs none.
    Trusted,
}

impl AccessLevel {
    fn max_connections(self) -> usize {
        match self {
            Self::Unauthenticated | Self::AllowedAddress => 64,
            Self::Trusted => 256,
        }
    }
}

type Entry = (Arc<Connection>, AccessLevel);

/// The open connections, oldest first. It is used on the network's thread.
#[derive(Default)]
pub(super) struct ConnectionLimits(Mutex<Vec<Entry>>);

impl ConnectionLimits {
    /// There is always room: if need be, the address with the most unauthenticated connections loses its oldest.
    pub(super) fn add(&self, connection: &Arc<Connection>) {
        let mut entries = lock(&self.0);
        entries.retain(|(connection, _)| !connection.is_closed());
        if !has_room(&entries, AccessLevel::Unauthenticated) {
            let candidates: Vec<_> = open_at(&entries, AccessLevel::Unauthenticated).collect();
            let count_from = |address| candidates.iter().filter(|other| other.peer.ip() == address).count();
            if let Some(oldest) = candidates.iter().rev().max_by_key(|candidate| count_from(candidate.peer.ip())) {
                oldest.close();
            }
        }
        let is_trusted = is_loopback(connection.peer.ip()) && has_room(&entries, AccessLevel::Trusted);
        let level = if is_trusted { AccessLevel::Trusted } else { AccessLevel::Unauthenticated };
        entries.push((connection.clone(), level));
    }

    /// Raises `connection` to `level`, unless it is that high already. False if that level is full.
    pub(super) fn promote(&self, connection: &Arc<Connection>, level: AccessLevel) -> bool {
        let mut entries = lock(&self.0);
        let Some(index) = entries.iter().position(|(known, _)| Arc::ptr_eq(known, connection)) else { return false };
        if entries[index].1 < level && has_room(&entries, level) {
            entries[index].1 = level;
        }
        entries[index].1 >= level
    }
}

fn open_at(entries: &[Entry], level: AccessLevel) -> impl Iterator<Item = &Arc<Connection>> {
    let open = entries.iter().filter(move |(connection, own)| *own == level && !connection.is_closed());
    open.map(|(connection, _)| connection)
}

fn has_room(entries: &[Entry], level: AccessLevel) -> bool {
    open_at(entries, level).count() < level.max_connections()
}
