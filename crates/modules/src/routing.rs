//! Modules that route and mix signals.

mod chain;
mod feedback;
mod merge;
mod mixer;
mod output;
mod pan;
mod split;

use crate::runtime::entry::Entry;

pub(crate) const ENTRIES: &[Entry] = &[
    Entry::of::<mixer::Mixer>(),
    Entry::of::<pan::Pan>(),
    Entry::of::<split::Split>(),
    Entry::of::<merge::Merge>(),
    Entry::wiring(chain::describe, chain::ROLE),
    Entry::of::<feedback::Feedback>(),
    Entry::of::<output::Output>(),
];
