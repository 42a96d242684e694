//! A fader, a switch or a set of buttons for one parameter.

use serde_json::Value;
use tonewire_protocol::{Curve, Knob, ParamInfo, ParamKind, Unit};

use super::node::{Kind, Node, Osc, Rect};
use super::theme::{Color, DIM_TEXT, NEUTRAL};

/// In points.
const WIDTH: i32 = 62;
const CHOICE_WIDTH: i32 = 76;
const FADER_WIDTH: i32 = 44;
const CAPTION_LETTER_WIDTH: i32 = 6;
const CAPTION_HEIGHT: i32 = 18;
/// Choices in a column.
const CHOICE_ROWS: usize = 4;
/// An integer with more values than this, such as a seed, gets no control.
const MAX_STEPS: i64 = 128;

/// The control for one parameter, before it is given its frame.
pub(super) struct Control<'a> {
    module: &'a str,
    param: &'a ParamInfo,
    value: Value,
    widget: Widget<'a>,
}

enum Widget<'a> {
    Knob(Knob),
    Steps([i64; 2]),
    Choice(&'a [Value]),
    Switch,
}

/// None for a parameter that gets no control.
pub(super) fn control<'a>(module: &'a str, param: &'a ParamInfo, value: Value) -> Option<Control<'a>> {
    let widget = match &param.kind {
        ParamKind::Number(knob) => Widget::Knob(*knob),
        ParamKind::Integer { min, max, .. } if max - min <= MAX_STEPS => Widget::Steps([*min, *max]),
        ParamKind::Choice { choices, .. } => Widget::Choice(choices),
        ParamKind::Toggle { .. } => Widget::Switch,
        _ => return None,
    };
    Some(Control { module, param, value, widget })
}

pub(super) fn address(root: &str, module: &str, param: &str) -> String {
    format!("/{root}/{module}/{param}")
}

impl Control<'_> {
    pub(super) fn width(&self) -> i32 {
        match self.widget {
            Widget::Choice(choices) => CHOICE_WIDTH * choices.len().div_ceil(CHOICE_ROWS) as i32,
            _ => WIDTH.max(self.param.name.len() as i32 * CAPTION_LETTER_WIDTH + 6),
        }
    }

    pub(super) fn node(&self, frame: Rect, color: Color) -> Node {
        let name = &self.param.name;
        let mut free = frame.local();
        let caption =
            Node::label(&name.replace('_', " "), free.cut_top(CAPTION_HEIGHT, 0), 11).with("textColor", DIM_TEXT);
        let parts = match self.widget {
            Widget::Knob(knob) => self.knob(knob, free, color),
            Widget::Steps(range) => {
                let fader = self.fader("steps", range.map(|end| end as f64), "");
                fader.nodes(&self.value.to_string(), free, color)
            }
            Widget::Choice(choices) => self.choice(choices, free, color),
            Widget::Switch => {
                let area = free.cut_top(WIDTH, 0).inset(6);
                let button =
                    Node::new(Kind::Button, "switch", area).latching().filled(color).with_value(self.position());
                vec![button.osc(Osc::bidirectional(self.address("norm"))), Node::label("on", area, 12)]
            }
        };
        Node::new(Kind::Group, name, frame).with_children([caption]).with_children(parts)
    }

    fn address(&self, root: &str) -> String {
        address(root, self.module, &self.param.name)
    }

    fn position(&self) -> f64 {
        self.param.position(&self.value).unwrap_or_default()
    }

    fn fader<'a>(&self, curve: &'a str, range: [f64; 2], unit: &'a str) -> Fader<'a> {
        Fader { position: self.position(), osc: Osc::bidirectional(self.address("norm")), curve, range, unit }
    }

    fn knob(&self, knob: Knob, frame: Rect, color: Color) -> Vec<Node> {
        let value = self.value.as_f64().unwrap_or_default();
        let unit = knob.unit.symbol();
        let value_text = three_significant_figures(value, knob.unit);
        if (0.0..=1.0).contains(&self.position()) {
            let curve = match knob.curve {
                Curve::Linear => "linear",
                Curve::Log => "log",
                Curve::Cubic => "cubic",
            };
            return self.fader(curve, knob.travel, unit).nodes(&value_text, frame, color);
        }
        // An open-ended knob that is set beyond its range gets a fader with its value in the middle.
        let scale @ [from, to] = [value - value.abs(), value + value.abs()].map(|end| end.clamp(knob.min, knob.max));
        let osc = Osc { scale, ..Osc::bidirectional(self.address("param")) };
        let fader = Fader { position: (value - from) / (to - from), osc, curve: "linear", range: scale, unit };
        fader.nodes(&value_text, frame, color)
    }

    /// The buttons send. A hidden fader follows them and the server, and moves a mark to the one that is chosen.
    fn choice(&self, choices: &[Value], frame: Rect, color: Color) -> Vec<Node> {
        let area = |index: usize| {
            let column = frame.column((index / CHOICE_ROWS) as i32, choices.len().div_ceil(CHOICE_ROWS) as i32);
            let height = frame.height / CHOICE_ROWS as i32;
            Rect { y: column.y + (index % CHOICE_ROWS) as i32 * height, height, ..column }.inset(2)
        };
        let last = choices.len().saturating_sub(1).max(1);
        let mark = Node::new(Kind::Box, "mark", area((self.position() * last as f64).round() as usize));
        let listener = Node::new(Kind::Fader, "chosen", Rect { width: 1, height: 1, ..frame })
            .with("visible", false)
            .with("interactive", false)
            .with_value(self.position())
            .script(format!("local last = {last}\n{}", include_str!("choice.lua")))
            .osc(Osc { sends: false, ..Osc::bidirectional(self.address("norm")) });
        let mut nodes = vec![mark.filled(color.darkened()).with("outline", true), listener];
        for (index, choice) in choices.iter().enumerate() {
            let position = index as f64 / last as f64;
            let script = format!(
                "function onValueChanged(key)\n  \
                   if key == 'x' and self.values.x == 1 then self.parent.children.chosen.values.x = {position} end\n\
                 end\n"
            );
            let button =
                Node::new(Kind::Button, &format!("choice{index}"), area(index)).filled(NEUTRAL).with("outline", false);
            nodes.push(button.script(script).osc(Osc::press(self.address("norm"), position)));
            nodes.push(Node::label(&self.param.show(choice), area(index), 12));
        }
        nodes
    }
}

/// A fader with its value below it. Its script works that out from the curve, the range and the unit.
struct Fader<'a> {
    position: f64,
    osc: Osc,
    curve: &'a str,
    range: [f64; 2],
    unit: &'a str,
}

impl Fader<'_> {
    fn nodes(self, value_text: &str, mut free: Rect, color: Color) -> Vec<Node> {
        let Self { position, osc, curve, range: [from, to], unit } = self;
        let value = Node::label(value_text, free.cut_bottom(CAPTION_HEIGHT, 2), 11).named("value");
        let script =
            format!("local curve, from, to, unit = '{curve}', {from}, {to}, '{unit}'\n{}", include_str!("fader.lua"));
        let frame = Rect { x: free.x + (free.width - FADER_WIDTH) / 2, width: FADER_WIDTH, ..free };
        let fader = Node::new(Kind::Fader, "fader", frame).filled(color).relative();
        vec![fader.with_value(position).script(script).osc(osc), value]
    }
}

fn three_significant_figures(value: f64, unit: Unit) -> String {
    unit.show(format!("{value:.2e}").parse().unwrap_or(value))
}
