//! TouchOSC layouts.

mod displays;
mod keyboard;
mod node;
mod pages;
mod theme;

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use tonewire_protocol::{Code, Patch, Problem};
use tonewire_synth::internal::system_problem;

use node::{Kind, Node, Osc, Rect};
use theme::{BACKGROUND, DIM_TEXT, GAP, NEUTRAL, WARNING};

/// Where the layout asks the server to send its replies, unless told otherwise.
pub const DEFAULT_REPLY_PORT: u16 = 9000;
/// The app scales this to the screen.
const SCREEN: Rect = Rect { x: 0, y: 0, width: 1024, height: 768 };
const MAX_TITLE_LENGTH: usize = 36;

/// A TouchOSC layout for one patch.
pub struct Layout {
    /// The contents of a `.tosc` file.
    pub bytes: Vec<u8>,
    /// Says so if some modules did not fit.
    pub warning: Option<Problem>,
}

pub fn layout(patch: &Patch, reply_port: u16) -> Result<Layout, Problem> {
    let (root, left_out) = arrange(patch, reply_port);
    let warning = (left_out > 0).then(|| {
        let message = format!("{left_out} modules were left out: a layout has {} pages at most", pages::MAX_PAGES);
        Problem::new(Code::Limit, message).hint("put the modules that you play first in the patch")
    });
    Ok(Layout { bytes: compress(&root)?, warning })
}

fn compress(root: &Node) -> Result<Vec<u8>, Problem> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    let written = encoder.write_all(root.to_xml().as_bytes());
    written.and_then(|()| encoder.finish()).map_err(|error| system_problem("write the layout", error))
}

/// Also returns how many modules did not fit. A patch's text goes only into labels and names, never into a script.
fn arrange(patch: &Patch, reply_port: u16) -> (Node, usize) {
    let mut free = SCREEN.inset(GAP);
    let title_area = free.cut_top(32, GAP);
    let display_area = free.cut_top(100, GAP);
    let has_keyboard = patch.modules().any(|(_, spec)| spec.type_name() == "keyboard");
    let keyboard = has_keyboard.then(|| keyboard::keyboard(free.cut_bottom(150, GAP)));
    let (pager, left_out) = pages::pager(patch, free);
    let root = Node::new(Kind::Group, "Tonewire", SCREEN)
        .filled(BACKGROUND)
        .script(format!("local replyPort = {reply_port}\n{}", include_str!("touchosc/root.lua")))
        .with_children(title_bar(patch, title_area))
        .with_children(displays::displays(display_area))
        .with_children([pager])
        .with_children(keyboard.into_iter().flatten());
    (root, left_out)
}

fn title_bar(patch: &Patch, mut free: Rect) -> Vec<Node> {
    let mut nodes = Vec::new();
    for (name, address, color) in [("panic", "/panic", WARNING), ("undo", "/patch/undo", NEUTRAL)] {
        let frame = free.cut_right(84, GAP);
        nodes.push(Node::new(Kind::Button, name, frame).filled(color).osc(Osc::press(address.into(), 1.0)));
        nodes.push(Node::label(name, frame, 14));
    }
    nodes.push(displays::meter(free.cut_right(160, GAP)));
    let title = theme::truncated(patch.name().unwrap_or("Tonewire"), MAX_TITLE_LENGTH);
    nodes.push(Node::label(&title, free.cut_left(350, GAP), 18).named("title").aligned_left());
    nodes.push(Node::label("", free, 12).named("status").with("textColor", DIM_TEXT));
    nodes
}
