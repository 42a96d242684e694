//! What other threads can learn about the sound while it is rendered. None of it changes a sample.

pub(crate) mod faults;
pub(crate) mod profile;
pub(crate) mod tap;
pub(crate) mod telemetry;
