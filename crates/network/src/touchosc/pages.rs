//! A panel of controls for each module, set in rows and pages in about the patch's order.

use serde_json::Value;
use tonewire_protocol::{Curve, Knob, ModuleInfo, ModuleSpec, ParamInfo, ParamKind, Patch, Unit};
use tonewire_synth::internal::catalog;

use super::node::{Kind, Node, Osc, Rect};
use super::theme::{Color, DIM_TEXT, GAP, NEUTRAL, PANEL, WARNING, accent, truncated};

/// Any more, and a finger could not hit a tab.
pub(super) const MAX_PAGES: usize = 24;
/// A module may fill a gap in this many of the latest rows, and still be found near its neighbours.
const OPEN_ROWS: usize = 4;
/// In points, as are those below.
const TAB_HEIGHT: i32 = 34;
const ROW_HEIGHT: i32 = 200;
const HEADING_HEIGHT: i32 = 28;
const MIN_PANEL_WIDTH: i32 = 104;
/// About what a letter of a heading or a tab takes.
const LETTER_WIDTH: i32 = 8;

/// The controls of one module, or as many of them as fit in a row.
struct Panel<'a> {
    id: &'a str,
    spec: &'a ModuleSpec,
    info: &'a ModuleInfo,
    controls: Vec<Control<'a>>,
}

/// Also returns how many modules did not fit.
pub(super) fn pager(patch: &Patch, frame: Rect) -> (Node, usize) {
    let area = Node::page_area(frame, TAB_HEIGHT).local();
    let mut rows: Vec<Vec<Panel<'_>>> = Vec::new();
    for panel in patch.modules().flat_map(|(id, spec)| panels(id, spec, area.width)) {
        let recent = rows.len().saturating_sub(OPEN_ROWS);
        match rows[recent..].iter_mut().find(|row| width_of(row) + GAP + panel.width() <= area.width) {
            Some(row) => row.push(panel),
            None => rows.push(vec![panel]),
        }
    }
    let rows_per_page = (area.height / ROW_HEIGHT) as usize;
    let overflow = rows.split_off(rows.len().min(MAX_PAGES * rows_per_page));
    let mut left_out: Vec<&str> = overflow.iter().flatten().map(|panel| panel.id).collect();
    left_out.dedup();

    let max_letters = (area.width / rows.len().div_ceil(rows_per_page).max(1) as i32 / LETTER_WIDTH) as usize;
    let page = |(index, rows): (usize, &[Vec<Panel<'_>>])| {
        let ids: Vec<&str> = rows.iter().flatten().map(|panel| panel.id).collect();
        let mut free = area;
        let mut nodes = Vec::new();
        for row in rows {
            free.cut_top(GAP, 0);
            let mut line = free.cut_top(area.height / rows_per_page as i32 - GAP, 0);
            // A row that is nearly full is stretched to the edge.
            let unused = area.width - width_of(row);
            let spare_width = if unused < area.width / 3 { unused } else { 0 };
            for (column, panel) in (0..).zip(row) {
                let extra = Rect { width: spare_width, ..area }.column(column, row.len() as i32).width;
                nodes.push(panel.node(line.cut_left(panel.width() + extra, GAP)));
            }
        }
        (tab(&ids, index + 1, max_letters), nodes)
    };
    let mut pages: Vec<_> = rows.chunks(rows_per_page).enumerate().map(page).collect();
    if pages.is_empty() {
        pages.push(("This patch has no controls".into(), Vec::new()));
    }
    (Node::pager("modules", frame, TAB_HEIGHT, pages), left_out.len())
}

/// A page's tab label: the longest description of its modules that fits.
fn tab(ids: &[&str], number: usize, max_letters: usize) -> String {
    let first = ids[0];
    let last = ids[ids.len() - 1];
    let labels = [ids.join(", "), format!("{first} to {last}"), first.into(), truncated(first, max_letters)];
    labels.into_iter().find(|label| label.len() <= max_letters && max_letters >= 6).unwrap_or(number.to_string())
}

fn width_of(row: &[Panel<'_>]) -> i32 {
    row.iter().map(|panel| panel.width() + GAP).sum::<i32>() - GAP
}

/// One for most modules, none for one with nothing to set, and more for one that is wider than a row.
fn panels<'a>(id: &'a str, spec: &'a ModuleSpec, max_width: i32) -> Vec<Panel<'a>> {
    let Ok(info) = catalog().module(spec.type_name()) else { return Vec::new() };
    let empty = || Panel { id, spec, info, controls: Vec::new() };
    // A chain has only its bypass.
    let mut panels = Vec::from_iter(spec.members().next().map(|_| empty()));
    for control in info.params.iter().filter_map(|param| control(id, param, spec.value(param))) {
        match panels.last_mut().filter(|panel| panel.width() + control.width() <= max_width) {
            Some(panel) => panel.controls.push(control),
            None => panels.push(Panel { controls: vec![control], ..empty() }),
        }
    }
    panels
}

impl Panel<'_> {
    fn controls_width(&self) -> i32 {
        self.controls.iter().map(Control::width).sum()
    }

    fn width(&self) -> i32 {
        let heading = self.id.len().min(16) as i32 * LETTER_WIDTH + 64;
        (self.controls_width() + GAP).max(heading).max(MIN_PANEL_WIDTH)
    }

    fn node(&self, frame: Rect) -> Node {
        let color = accent(&self.info.family);
        let mut free = frame.local().inset(GAP / 2);
        let mut heading = free.cut_top(HEADING_HEIGHT, 0).inset(GAP / 2);
        let switch = heading.cut_right(46, 0);
        let bypass = Node::new(Kind::Button, "bypass", switch).latching().filled(WARNING).with("outline", false);
        let bypass =
            bypass.with_value(u8::from(self.spec.bypass())).osc(Osc::bidirectional(address("norm", self.id, "bypass")));
        let max_letters = (heading.width / LETTER_WIDTH) as usize;
        let type_name = &self.info.type_name;
        let id_and_type = format!("{} ({type_name})", self.id);
        let shows_type = id_and_type.len() <= max_letters && !self.id.starts_with(type_name);
        let text = if shows_type { id_and_type } else { truncated(self.id, max_letters) };
        let title = Node::label(&text, heading, 14);

        free.cut_left((free.width - self.controls_width()) / 2, 0);
        Node::new(Kind::Group, self.id, frame)
            .filled(PANEL)
            .with_children([
                title.aligned_left().with("textColor", color),
                bypass,
                Node::label("bypass", switch, 10).with("textColor", DIM_TEXT),
            ])
            .with_children(self.controls.iter().map(|control| control.node(free.cut_left(control.width(), 0), color)))
    }
}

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

/// The fader, switch or set of buttons for one parameter, before it is given its frame.
struct Control<'a> {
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
fn control<'a>(module: &'a str, param: &'a ParamInfo, value: Value) -> Option<Control<'a>> {
    let widget = match &param.kind {
        ParamKind::Number(knob) => Widget::Knob(*knob),
        ParamKind::Integer { min, max, .. } if max - min <= MAX_STEPS => Widget::Steps([*min, *max]),
        ParamKind::Choice { choices, .. } => Widget::Choice(choices),
        ParamKind::Toggle { .. } => Widget::Switch,
        _ => return None,
    };
    Some(Control { module, param, value, widget })
}

fn address(root: &str, module: &str, param: &str) -> String {
    format!("/{root}/{module}/{param}")
}

impl Control<'_> {
    fn width(&self) -> i32 {
        match self.widget {
            Widget::Choice(choices) => CHOICE_WIDTH * choices.len().div_ceil(CHOICE_ROWS) as i32,
            _ => WIDTH.max(self.param.name.len() as i32 * CAPTION_LETTER_WIDTH + 6),
        }
    }

    fn node(&self, frame: Rect, color: Color) -> Node {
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
