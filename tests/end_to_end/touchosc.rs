//! TouchOSC layouts.
