//! What a module's author uses. Start with [`module::Module`]; [`prelude`] has all that most modules need.

pub(crate) mod analysis_data;
pub(crate) mod choice;
pub(crate) mod derived;
pub(crate) mod io;
pub(crate) mod module;
pub(crate) mod port_check;
pub(crate) mod prelude;
pub(crate) mod role;
pub(crate) mod serial_delay;
pub(crate) mod serial_io;
pub(crate) mod serial_module;
pub(crate) mod settings;
pub(crate) mod sinc;
pub(crate) mod tail;
