//! Signal-processing kernels that know nothing of patches.
//!
//! Each is written once over [`Lanes`], and runs as one `f32` or as sixteen voices in vector registers.
//! Everything generic over `Lanes` is `#[inline(always)]`: a call that is not inlined leaves the chosen
//! instruction set, and is correct but many times slower.

mod compat;
pub mod delay_line;
mod denormals;
pub mod lag;
mod lanes;
pub mod math;
pub mod matrix;
pub mod oversample;
pub mod peak;
pub mod random;
pub mod read_head;
mod state;
pub mod svf;
pub mod wave;

#[allow(deprecated)]
pub use compat::square;
pub use denormals::FlushToZero;
pub use lanes::isa::Isa;
pub use lanes::{Bits, LANES, Lanes, LanesTask, Mask, Row, State, Stored};
