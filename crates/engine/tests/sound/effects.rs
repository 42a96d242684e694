//! Filters, effects and the modules that let a patch play itself.
