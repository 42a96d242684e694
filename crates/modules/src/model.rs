//! Modules that rebuild acoustic instruments.

use crate::registry::Entry;

pub(crate) const ENTRIES: &[Entry] = &[];
