//! Modules that the user writes.

use crate::registry::Entry;

pub(crate) const ENTRIES: &[Entry] = &[];
