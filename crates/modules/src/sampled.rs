//! Modules that play recordings and tables.

use crate::registry::Entry;

pub(crate) const ENTRIES: &[Entry] = &[];
