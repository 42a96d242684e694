//! The string, the body and additive synthesis.
