//! Man pages and completion scripts, from a command's own description.

use std::path::Path;

use clap::Command;
pub use clap_complete::Shell;
use tonewire_protocol::{Code, Problem, quote};

pub fn completions(mut command: Command, shell: Shell) -> String {
    let name = command.get_name().to_owned();
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, name, &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

/// One page for the command, and one for each of its subcommands.
pub fn write_man_pages(command: Command, folder: &Path) -> Result<(), Problem> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let source = format!("Tonewire {}", env!("CARGO_PKG_VERSION"));
    std::fs::create_dir_all(folder).and_then(|()| write_tree(&command, &source, folder)).map_err(|error| {
        Problem::new(Code::File, format!("cannot write man pages in {}: {error}", quote(folder.display())))
            .hint("name a folder that you may write to, such as ~/.local/share/man/man1")
    })
}

fn write_tree(command: &Command, source: &str, folder: &Path) -> std::io::Result<()> {
    // An empty date would be dropped from the title line, and the source taken for it.
    clap_mangen::Man::new(command.clone()).date(" ").source(source).generate_to(folder)?;
    command.get_subcommands().try_for_each(|subcommand| write_tree(subcommand, source, folder))
}
