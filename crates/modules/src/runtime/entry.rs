//! A module type's line in the registry.

use std::sync::Arc;

use tonewire_dsp::Isa;
use tonewire_protocol::{ModuleInfo, Problem};

use super::kernel::{self, Kernel};
use super::serial_kernel;
use super::setup::Setup;
use crate::api::module::Module;
use crate::api::role::Role;
use crate::api::serial_module::SerialModule;

type Build = fn(&Setup<'_>, Isa) -> Result<Arc<dyn Kernel>, Problem>;

/// How to describe and build one module type.
pub(crate) struct Entry {
    pub(crate) describe: fn() -> ModuleInfo,
    pub(crate) role: Role,
    pub(crate) build: Option<Build>,
}

impl Entry {
    pub(crate) const fn of<M: Module>() -> Self {
        // This crate's own tests run none of the registered kernels, which are slow to compile.
        if cfg!(test) {
            return Self::wiring(M::describe, M::ROLE);
        }
        Self { describe: M::describe, role: M::ROLE, build: Some(kernel::build::<M>) }
    }

    pub(crate) const fn serial<M: SerialModule>() -> Self {
        if cfg!(test) {
            return Self::wiring(M::describe, M::ROLE);
        }
        Self { describe: M::describe, role: M::ROLE, build: Some(serial_kernel::build::<M>) }
    }

    /// A module that the compiler turns into cables.
    pub(crate) const fn wiring(describe: fn() -> ModuleInfo, role: Role) -> Self {
        Self { describe, role, build: None }
    }
}
