//! Each module against its mathematics.

mod biquad;
mod controls;
mod delay;
mod modulation;
mod oscillators;
mod routing;
mod shaper;
