//! `tonewire schema`: the JSON Schema of patch files.

use tonewire_modules::catalog;
use tonewire_protocol::patch_schema;

use crate::terminal;

pub(crate) fn schema() {
    terminal::print_line(format_args!("{:#}", patch_schema(catalog())));
}
