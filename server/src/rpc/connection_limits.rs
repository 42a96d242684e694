//! How many connections there may be. Each kind has places of its own, so strangers cannot crowd out the player.

use std::sync::{Arc, Mutex};

use super::connection::{Line, Stay};
use crate::guard::is_loopback;
use crate::system::lock;

pub(super) const TRUSTED: usize = 256;
const ADMITTED: usize = 64;
const STRANGERS: usize = 64;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Standing {
    /// It has not shown who it is.
    Stranger,
    /// It comes from an address whose OSC is heard.
    Admitted,
    /// It has the token, or needs none.
    Trusted,
}

/// The open connections, oldest first.
#[derive(Default)]
pub(super) struct Places(Mutex<Vec<(Arc<Line>, Standing)>>);

impl Places {
    /// There is always room for a newcomer: if need be, the address with the most strangers loses its oldest.
    pub(super) fn arrive(&self, line: &Arc<Line>) {
        let mut places = lock(&self.0);
        places.retain(|(line, _)| !line.is_over());
        let strangers: Vec<_> = holders(&places, Standing::Stranger).collect();
        if strangers.len() >= STRANGERS {
            let share = |line: &Line| strangers.iter().filter(|other| other.peer.ip() == line.peer.ip()).count();
            strangers.iter().rev().max_by_key(|line| share(line)).inspect(|line| line.set_stay(Stay::Over));
        }
        let is_trusted = is_loopback(line.peer.ip()) && holders(&places, Standing::Trusted).count() < TRUSTED;
        places.push((line.clone(), if is_trusted { Standing::Trusted } else { Standing::Stranger }));
    }

    /// Gives `line` a place of that standing, unless it has as good a one. False if there is none.
    pub(super) fn promote(&self, line: &Arc<Line>, standing: Standing) -> bool {
        let mut places = lock(&self.0);
        let Some(index) = places.iter().position(|(known, _)| Arc::ptr_eq(known, line)) else { return false };
        let limit = if standing == Standing::Trusted { TRUSTED } else { ADMITTED };
        if places[index].1 < standing && holders(&places, standing).count() < limit {
            places[index].1 = standing;
        }
        places[index].1 >= standing
    }
}

fn holders(places: &[(Arc<Line>, Standing)], standing: Standing) -> impl Iterator<Item = &Arc<Line>> {
    places.iter().filter(move |(line, own)| *own == standing && !line.is_over()).map(|(line, _)| line)
}
