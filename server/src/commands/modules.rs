//! `tonewire modules`: the module descriptions, for people and for programs.

use tonewire_modules::catalog;
use tonewire_protocol::Problem;

use crate::terminal;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The module type to describe
    #[arg(value_name = "TYPE")]
    type_name: Option<String>,
    /// Print JSON, as `modules.list` does
    #[arg(long)]
    json: bool,
    /// Print the whole reference as Markdown
    #[arg(long, conflicts_with_all = ["json", "type_name"])]
    markdown: bool,
}

pub(crate) fn modules(options: &Options) -> Result<(), Problem> {
    let info = options.type_name.as_deref().map(|name| catalog().module(name)).transpose()?;
    terminal::print_line(match info {
        Some(info) if options.json => format!("{:#}", serde_json::json!(info)),
        Some(info) => info.manual(),
        None if options.json => format!("{:#}", serde_json::json!(catalog())),
        None if options.markdown => catalog().markdown(),
        None => catalog().overview(),
    });
    Ok(())
}
