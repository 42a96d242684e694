//! All that most modules need, for `use crate::api::prelude::*`.

pub(crate) use tonewire_dsp::{Lanes, Mask, math, state};
pub(crate) use tonewire_protocol::{Curve, Knob, ModuleInfo, PortInfo, Problem, SignalRole, Unit, Voicing};

pub(crate) use super::choice::{DescribeChoice, choice};
pub(crate) use super::derived::{derived, frame_loop};
pub(crate) use super::io::Io;
pub(crate) use super::module::Module;
pub(crate) use super::role::Role;
pub(crate) use super::serial_io::{Frames, SerialIo};
pub(crate) use super::serial_module::{Requirements, SerialModule};
pub(crate) use super::settings::Settings;
pub(crate) use crate::runtime::scope::SILENCE;
