//! What the `tonewire` and `twctl` commands share: settings, man pages and completions.

mod compat;
mod manual;
mod settings;

#[expect(deprecated)]
pub use compat::usual_settings_file;
pub use manual::{Shell, completions, write_man_pages};
pub use settings::{Settings, SettingsOption, configuration_folder, default_settings_file};
