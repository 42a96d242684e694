//! TouchOSC layouts.

mod controls;
mod displays;
mod keyboard;
mod node;
mod pages;
mod theme;

use std::io::Write;
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::ZlibEncoder;
use tonewire_protocol::{Code, Patch, Problem};

use crate::files::FolderOption;
use crate::files::output::{check_is_no_input, write_output};
use crate::system::system_problem;
use crate::terminal;
use node::{Kind, Node, Osc, Rect};
use theme::{ALARM, BACKGROUND, GAP, PLAIN, QUIET};

/// Where the layout asks the server to send its replies, unless told otherwise.
const REPLY_PORT: u16 = 9000;
/// The app scales this to the screen.
const SCREEN: Rect = Rect { x: 0, y: 0, width: 1024, height: 768 };
const TITLE_LENGTH: usize = 36;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// A patch file, or the name of a saved or built-in patch
    patch: String,
    /// The layout file to write
    #[arg(short, long, value_name = "FILE.tosc")]
    output: PathBuf,
    /// The Receive Port of the connection in TouchOSC
    #[arg(long, value_name = "PORT", default_value_t = REPLY_PORT, value_parser = clap::value_parser!(u16).range(1024..))]
    reply_port: u16,
    #[command(flatten)]
    folder: FolderOption,
}

/// `tonewire touchosc`.
pub(crate) fn write_layout(options: &Options) -> Result<(), Problem> {
    let loaded = options.folder.library().open_argument(&options.patch)?;
    check_is_no_input(&options.output, "-o", [Path::new(&options.patch)])?;
    let (root, left_out) = arrange(&loaded.patch, options.reply_port);
    write_output(&options.output, &compress(&root)?)?;
    if left_out > 0 {
        let message = format!("{left_out} modules were left out: a layout has {} pages at most", pages::PAGES);
        terminal::warn(&Problem::new(Code::Limit, message).hint("put the modules that you play first in the patch"));
    }
    let (file, port) = (options.output.display(), options.reply_port);
    terminal::say(format_args!("{file}: open it in TouchOSC, and set the connection's Receive Port to {port}"));
    Ok(())
}

/// The bytes of a `.tosc` file.
pub(crate) fn layout(patch: &Patch) -> Result<Vec<u8>, Problem> {
    compress(&arrange(patch, REPLY_PORT).0)
}

fn compress(root: &Node) -> Result<Vec<u8>, Problem> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    let written = root.to_xml().and_then(|xml| encoder.write_all(&xml));
    written.and_then(|()| encoder.finish()).map_err(|error| system_problem("write the layout", error))
}

/// Also returns how many modules found no room. A patch's text goes only into labels and names, never into a script.
fn arrange(patch: &Patch, reply_port: u16) -> (Node, usize) {
    let mut free = SCREEN.inset(GAP);
    let (bar, displays) = (free.cut_top(32, GAP), free.cut_top(100, GAP));
    let has_keyboard = patch.modules().any(|(_, spec)| spec.type_name() == "keyboard");
    let keyboard = has_keyboard.then(|| keyboard::keyboard(free.cut_bottom(150, GAP)));
    let (pager, left_out) = pages::pager(patch, free);
    let root = Node::new(Kind::Group, "Tonewire", SCREEN)
        .filled(BACKGROUND)
        .script(format!("local replyPort = {reply_port}\n{}", include_str!("touchosc/root.lua")))
        .holding(title_bar(patch, bar))
        .holding(displays::displays(displays))
        .holding([pager])
        .holding(keyboard.into_iter().flatten());
    (root, left_out)
}

fn title_bar(patch: &Patch, mut free: Rect) -> Vec<Node> {
    let mut nodes = Vec::new();
    for (name, address, color) in [("panic", "/panic", ALARM), ("undo", "/patch/undo", PLAIN)] {
        let place = free.cut_right(84, GAP);
        nodes.push(Node::new(Kind::Button, name, place).filled(color).osc(Osc::press(address.into(), 1.0)));
        nodes.push(Node::label(name, place, 14));
    }
    nodes.push(displays::meter(free.cut_right(160, GAP)));
    let title = theme::shortened(patch.name().unwrap_or("Tonewire"), TITLE_LENGTH);
    nodes.push(Node::label(&title, free.cut_left(350, GAP), 18).named("title").aligned_left());
    nodes.push(Node::label("", free, 12).named("status").with("textColor", QUIET));
    nodes
}
