//! A scope, a spectrum and a meter. The app has none, so each is a row of boxes that the root's script moves.

use super::node::{Kind, Node, Rect};
use super::theme::{DIM_TEXT, GAP, PANEL, TRACE};

const SCOPE_BARS: i32 = 159;
const SPECTRUM_BARS: i32 = 60;
/// In points.
const AXIS_HEIGHT: i32 = 14;

pub(super) fn displays(mut free: Rect) -> Vec<Node> {
    let mut scope = free.cut_left((free.width - GAP) / 2, GAP);
    let mut spectrum = free;
    let times = [(0.25, "5 ms"), (0.5, "10 ms"), (0.75, "15 ms")];
    let frequencies = [(50.0, "50 Hz"), (200.0, "200 Hz"), (1e3, "1 kHz"), (3e3, "3 kHz"), (1e4, "10 kHz")];
    let mut nodes = axis(scope.cut_bottom(AXIS_HEIGHT, 0), &times);
    let frequencies = frequencies.map(|(hertz, label)| (f64::log(hertz / 20.0, 1000.0), label));
    nodes.extend(axis(spectrum.cut_bottom(AXIS_HEIGHT, 0), &frequencies));

    let trace =
        (0..SCOPE_BARS).map(|bar| Rect { y: scope.height / 2 - 1, height: 2, ..scope.local().column(bar, SCOPE_BARS) });
    let levels = (0..SPECTRUM_BARS).map(|bar| spectrum.local().column(bar, SPECTRUM_BARS));
    let levels = levels.map(|bar| Rect { y: bar.height - 1, width: bar.width - 1, height: 1, ..bar });
    nodes.extend([bars("scope", scope, trace), bars("spectrum", spectrum, levels)]);
    nodes
}

pub(super) fn meter(frame: Rect) -> Node {
    let channel_bar =
        |channel| Rect { x: 0, y: 2 + channel * (frame.height / 2 - 1), width: 1, height: frame.height / 2 - 3 };
    bars("meter", frame, (0..2).map(channel_bar))
}

fn bars(name: &str, frame: Rect, bars: impl Iterator<Item = Rect>) -> Node {
    let bar = |area| Node::new(Kind::Box, "bar", area).filled(TRACE).with("cornerRadius", 0.0);
    Node::new(Kind::Group, name, frame).filled(PANEL).with_children(bars.map(bar))
}

/// Labels at positions from 0 to 1.
fn axis(frame: Rect, labels: &[(f64, &str)]) -> Vec<Node> {
    let label = |&(position, text): &(f64, &str)| {
        let x = frame.x + (position * f64::from(frame.width)) as i32 - 25;
        Node::label(text, Rect { x, width: 50, ..frame }, 10).with("textColor", DIM_TEXT)
    };
    labels.iter().map(label).collect()
}
