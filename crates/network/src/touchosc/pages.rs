//! A panel for each module, set in rows and pages in about the patch's order.

use tonewire_protocol::{ModuleInfo, ModuleSpec, Patch};
use tonewire_synth::internal::catalog;

use super::controls::{self, Control};
use super::node::{Kind, Node, Osc, Rect};
use super::theme::{DIM_TEXT, GAP, PANEL, WARNING, accent, truncated};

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
    for control in info.params.iter().filter_map(|param| controls::control(id, param, spec.value(param))) {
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
        let bypass = bypass
            .with_value(u8::from(self.spec.bypass()))
            .osc(Osc::bidirectional(controls::address("norm", self.id, "bypass")));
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
