//! Modules that play recordings and tables.

mod convolver;

use crate::registry::Entry;

pub(crate) const ENTRIES: &[Entry] = &[Entry::of::<convolver::Convolver>()];
