//! The formula module.
