//! Modules that the user writes.
//!
//! ```text
//! text ─▶ tokens ─▶ parser ─▶ algebra ─▶ program ═══▶ machine
//!                   library   folds      prunes and   runs on the
//!                             and finds  orders       audio thread
//!                             phases
//! ```

mod algebra;
mod expr;
mod function;
mod library;
mod machine;
mod parser;
mod phasor;
mod program;
mod tokens;
#[cfg(test)]
mod tutorial;

use crate::entry::Entry;

pub(crate) const ENTRIES: &[Entry] = &[Entry::of::<expr::Expr>()];
