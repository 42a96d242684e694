//! A fader, a switch or a set of buttons for one parameter.

use serde_json::Value;
use tonewire_protocol::{Curve, Knob, ParamInfo, ParamKind, Unit};

use super::node::{Color, Kind, Node, Osc, Rect};
use super::theme::{PLAIN, QUIET};

/// In points.
const WIDTH: i32 = 62;
const CHOICE_WIDTH: i32 = 76;
const FADER_WIDTH: i32 = 44;
const CAPTION_LETTER_WIDTH: i32 = 6;
const CAPTION_HEIGHT: i32 = 18;
/// Choices in a column.
const ROWS: usize = 4;
/// A whole number with more values than this, such as a seed, is nothing for a finger.
const MOST_STEPS: i64 = 128;

pub(super) struct Control<'a> {
    module: &'a str,
    param: &'a ParamInfo,
    value: Value,
    form: Form<'a>,
}

enum Form<'a> {
    Knob(Knob),
    Steps([i64; 2]),
    Choice(&'a [Value]),
    Switch,
}

/// None for a parameter that cannot be played.
pub(super) fn control<'a>(module: &'a str, param: &'a ParamInfo, value: Value) -> Option<Control<'a>> {
    let form = match &param.kind {
        ParamKind::Number(knob) => Form::Knob(*knob),
        ParamKind::Integer { min, max, .. } if max - min <= MOST_STEPS => Form::Steps([*min, *max]),
        ParamKind::Choice { choices, .. } => Form::Choice(choices),
        ParamKind::Toggle { .. } => Form::Switch,
        _ => return None,
    };
    Some(Control { module, param, value, form })
}

pub(super) fn address(family: &str, module: &str, param: &str) -> String {
    format!("/{family}/{module}/{param}")
}

impl Control<'_> {
    pub(super) fn width(&self) -> i32 {
        match self.form {
            Form::Choice(choices) => CHOICE_WIDTH * choices.len().div_ceil(ROWS) as i32,
            _ => WIDTH.max(self.param.name.len() as i32 * CAPTION_LETTER_WIDTH + 6),
        }
    }

    pub(super) fn node(&self, frame: Rect, color: Color) -> Node {
        let (name, mut free) = (&self.param.name, frame.inside());
        let caption =
            Node::label(&name.replace('_', " "), free.cut_top(CAPTION_HEIGHT, 0), 11).with("textColor", QUIET);
        let parts = match self.form {
            Form::Knob(knob) => self.knob(knob, free, color),
            Form::Steps(range) => {
                let fader = (self.position(), Osc::both_ways(self.address("norm")));
                fader_with_value(
                    fader,
                    ("steps", range.map(|end| end as f64), ""),
                    &self.value.to_string(),
                    free,
                    color,
                )
            }
            Form::Choice(choices) => self.choice(choices, free, color),
            Form::Switch => {
                let place = free.cut_top(WIDTH, 0).inset(6);
                let button = Node::new(Kind::Button, "switch", place).latching().filled(color).at(self.position());
                vec![button.osc(Osc::both_ways(self.address("norm"))), Node::label("on", place, 12)]
            }
        };
        Node::new(Kind::Group, name, frame).holding([caption]).holding(parts)
    }

    fn address(&self, family: &str) -> String {
        address(family, self.module, &self.param.name)
    }

    fn position(&self) -> f64 {
        self.param.position(&self.value).unwrap_or_default()
    }

    fn knob(&self, knob: Knob, frame: Rect, color: Color) -> Vec<Node> {
        let value = self.value.as_f64().unwrap_or_default();
        let (unit, shown) = (knob.unit.symbol(), three_figures(value, knob.unit));
        if (0.0..=1.0).contains(&self.position()) {
            let curve = match knob.curve {
                Curve::Linear => "linear",
                Curve::Log => "log",
                Curve::Cubic => "cubic",
            };
            let fader = (self.position(), Osc::both_ways(self.address("norm")));
            return fader_with_value(fader, (curve, knob.travel, unit), &shown, frame, color);
        }
        // An open-ended knob that is set beyond its travel gets a fader with its value in the middle.
        let scale @ [from, to] = [value - value.abs(), value + value.abs()].map(|end| end.clamp(knob.min, knob.max));
        let fader = ((value - from) / (to - from), Osc { scale, ..Osc::both_ways(self.address("param")) });
        fader_with_value(fader, ("linear", scale, unit), &shown, frame, color)
    }

    /// The buttons send. A hidden fader hears them and the server, and moves a mark to the one that is chosen.
    fn choice(&self, choices: &[Value], frame: Rect, color: Color) -> Vec<Node> {
        let place = |index: usize| {
            let (column, height) =
                (frame.column((index / ROWS) as i32, choices.len().div_ceil(ROWS) as i32), frame.height / ROWS as i32);
            Rect { y: column.y + (index % ROWS) as i32 * height, height, ..column }.inset(2)
        };
        let last = choices.len().saturating_sub(1).max(1);
        let mark = Node::new(Kind::Box, "mark", place((self.position() * last as f64).round() as usize));
        let listener = Node::new(Kind::Fader, "chosen", Rect { width: 1, height: 1, ..frame })
            .with("visible", false)
            .with("interactive", false)
            .at(self.position())
            .script(format!("local last = {last}\n{}", include_str!("choice.lua")))
            .osc(Osc { sends: false, ..Osc::both_ways(self.address("norm")) });
        let mut nodes = vec![mark.filled(color.darkened()).with("outline", true), listener];
        for (index, choice) in choices.iter().enumerate() {
            let position = index as f64 / last as f64;
            let script = format!(
                "function onValueChanged(key)\n  \
                   if key == 'x' and self.values.x == 1 then self.parent.children.chosen.values.x = {position} end\n\
                 end\n"
            );
            let button =
                Node::new(Kind::Button, &format!("choice{index}"), place(index)).filled(PLAIN).with("outline", false);
            nodes.push(button.script(script).osc(Osc::press(self.address("norm"), position)));
            nodes.push(Node::label(&self.param.show(choice), place(index), 12));
        }
        nodes
    }
}

/// The script works out the value under the fader from its curve, its ends and its unit.
fn fader_with_value(
    (position, osc): (f64, Osc),
    (curve, [from, to], unit): (&str, [f64; 2], &str),
    shown: &str,
    mut free: Rect,
    color: Color,
) -> Vec<Node> {
    let value = Node::label(shown, free.cut_bottom(CAPTION_HEIGHT, 2), 11).named("value");
    let script =
        format!("local curve, from, to, unit = '{curve}', {from}, {to}, '{unit}'\n{}", include_str!("fader.lua"));
    let fader = Node::new(
        Kind::Fader,
        "fader",
        Rect { x: free.x + (free.width - FADER_WIDTH) / 2, width: FADER_WIDTH, ..free },
    );
    vec![fader.filled(color).relative().at(position).script(script).osc(osc), value]
}

fn three_figures(value: f64, unit: Unit) -> String {
    unit.show(format!("{value:.2e}").parse().unwrap_or(value))
}
