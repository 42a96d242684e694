//! Renders patches and measures what comes out. Every render runs under an allocation guard.

mod channels;
mod conformance;
mod edits;
mod effects;
mod faults;
mod formula;
mod fusion;
mod graph;
mod harness;
mod instruments;
mod knob_ids;
mod midi;
mod models;
mod modules;
mod note_ids;
mod polyphony;
mod sample_rate;
mod sampled;
mod stopped;
mod summing;
mod taps;
mod timing;
mod voices;

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;
