//! Three octaves of keys in each of three ranges, and the two wheels.

use super::node::{Kind, Node, Osc, Rect};
use super::theme::{BACKGROUND, Color, DIM_TEXT, GAP, NEUTRAL, TEXT, TRACE};

/// The lowest key of each range. The middle one is shown first.
const RANGES: [i32; 3] = [24, 48, 72];
const KEYS: i32 = 37;
const WHITE_KEYS: i32 = 22;
const VELOCITY: f64 = 100.0 / 127.0;
/// In points.
const TAB_HEIGHT: i32 = 26;
const WHEEL_WIDTH: i32 = 44;
const WHITE_KEY: Color = Color(0xc8ccd4);

pub(super) fn keyboard(mut free: Rect) -> Vec<Node> {
    const BEND: &str = "local bend = math.min(16383, math.floor(self.values.x * 16384 + 0.5))\n  \
                        sendOSC('/midi', 224, bend % 128, math.floor(bend / 128))";
    const MODULATION: &str = "sendOSC('/midi', 176, 1, math.floor(self.values.x * 127 + 0.5))";
    let mut wheel = |name: &str, send_code: &str| {
        let mut frame = free.cut_left(WHEEL_WIDTH, GAP);
        let label = Node::label(name, frame.cut_top(TAB_HEIGHT, 0), 11).with("textColor", DIM_TEXT);
        let script = format!("function onValueChanged(key)\n  if key ~= 'x' then return end\n  {send_code}\nend\n");
        (label, Node::new(Kind::Fader, name, frame).filled(NEUTRAL).script(script))
    };
    let (bend_label, bend) = wheel("bend", BEND);
    let (modulation_label, modulation) = wheel("mod", MODULATION);
    let area = Node::page_area(free, TAB_HEIGHT).local();
    let range =
        |lowest: i32| (format!("{} to {}", name_of_c(lowest), name_of_c(lowest + KEYS - 1)), keys(lowest, area));
    let pager = Node::pager("keyboard", free, TAB_HEIGHT, RANGES.map(range).into()).with_value(1);
    vec![
        bend_label,
        bend.with("bar", false).with("cursor", true).with_value(0.5).spring_loaded(),
        modulation_label,
        modulation,
        pager,
    ]
}

fn name_of_c(key: i32) -> String {
    format!("C{}", key / 12 - 1)
}

/// A button's own background is faint, so each lies on a box of its key's colour.
fn keys(lowest: i32, area: Rect) -> Vec<Node> {
    let mut whites = Vec::new();
    let mut blacks = Vec::new();
    let mut white_count = 0;
    for key in lowest..lowest + KEYS {
        let next_white = area.column(white_count, WHITE_KEYS);
        let (layer, mut frame, color) = if [1, 3, 6, 8, 10].contains(&(key % 12)) {
            (&mut blacks, Rect { x: next_white.x - 14, y: 1, width: 28, height: area.height * 3 / 5 }, BACKGROUND)
        } else {
            white_count += 1;
            (&mut whites, next_white.inset(1), if key == 60 { TEXT } else { WHITE_KEY })
        };
        let osc = Osc { scale: [0.0, VELOCITY], receives: false, ..Osc::bidirectional(format!("/key/{key}")) };
        // Without the focus, a finger slides from key to key.
        let button = Node::new(Kind::Button, &format!("key{key}"), frame).with("grabFocus", false);
        layer.push(Node::new(Kind::Box, "face", frame).filled(color));
        layer.push(button.with("color", TRACE).with("outline", false).osc(osc));
        if key % 12 == 0 {
            layer.push(Node::label(&name_of_c(key), frame.cut_bottom(22, 0), 12).with("textColor", BACKGROUND));
        }
    }
    whites.into_iter().chain(blacks).collect()
}
