//! Renders patches and measures what comes out. Every render runs under an allocation guard.

mod edits;
mod graph;
mod modules;
mod studio;
mod voices;

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;
