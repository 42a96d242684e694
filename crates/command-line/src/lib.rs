//! What the `tonewire` and `twctl` commands share: settings, man pages and completions.

mod manual;
mod settings;

pub use manual::{Shell, completions, write_man_pages};
pub use settings::{Settings, SettingsOption, configuration_folder, usual_settings_file};
