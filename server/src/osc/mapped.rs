//! Which of the patch's mapped controls a message moves.

use serde_json::Value;
use tonewire_protocol::{MappingMode, MappingSource, Problem};

use super::arguments::bad;
use super::pattern;
use super::request::Request;
use super::transaction::Line;
use super::values::pad_of;
use crate::editor::Editor;

#[derive(Default)]
pub(super) struct Moves {
    /// Addresses, each with a position from 0 to 1.
    pub(super) positions: Vec<(String, f64)>,
    /// If not, the positions are only there to be learnt.
    pub(super) is_mapped: bool,
}

/// A line that `may_be_learnt` gives positions even if nothing is mapped to it.
pub(super) fn moves(line: &Line, editor: &Editor, may_be_learnt: bool) -> Result<Moves, Problem> {
    let [Request::Mapped, ..] = line.requests[..] else { return Ok(Moves::default()) };
    let (address, numbers) =
        (line.address.as_str(), line.arguments.iter().map_while(Value::as_f64).collect::<Vec<_>>());
    let is_literal = !pattern::is_pattern(address) || editor.osc_controls().any(|control| control == address);
    let parts = (!is_literal).then(|| pattern::parts(address)).flatten();
    let is_meant = |control: &str| parts.as_ref().map_or(control == address, |parts| pattern::matches(parts, control));

    let mut positions: Vec<(String, f64)> = Vec::new();
    for control in editor.osc_controls() {
        if positions.iter().any(|(other, _)| other == control) {
            continue;
        }
        let level = match numbers[..] {
            [first, ..] if is_meant(control) => Some(first),
            [] if is_meant(control) && line.arguments.is_empty() && !is_fader(editor, control) => Some(1.0),
            [] if is_meant(control) && parts.is_none() => {
                return Err(bad("a mapped address takes a number from 0 to 1"));
            }
            [x, y] if is_meant(pad_of(control)) => Some(if control.ends_with('x') { x } else { y }),
            _ => None,
        };
        positions.extend(level.map(|level| (control.to_owned(), level)));
    }
    let is_mapped = !positions.is_empty();
    match numbers[..] {
        _ if parts.is_some() => {}
        // The first axis that is free, so that learning twice maps both.
        [x, y] if may_be_learnt && !editor.osc_controls().any(|control| control == address) => {
            let mut axes = [(format!("{address}/x"), x), (format!("{address}/y"), y)].into_iter();
            let free = axes.find(|(axis, _)| positions.iter().all(|(mapped, _)| mapped != axis));
            positions.splice(..0, free);
        }
        [first, ..] if may_be_learnt && !is_mapped => positions.push((address.into(), first)),
        _ => {}
    }
    Ok(Moves { positions, is_mapped })
}

/// For each mapping of `address` to a parameter: whether it takes a position, rather than presses or ticks.
fn kinds<'a>(editor: &'a Editor, address: &'a str) -> impl Iterator<Item = bool> {
    let mappings = editor.patch().mappings().iter();
    let own = mappings.filter(move |mapping| matches!(&mapping.source, MappingSource::Osc(own) if own == address));
    own.map(|mapping| matches!(mapping.mode(), MappingMode::Absolute | MappingMode::Pickup))
}

fn is_fader(editor: &Editor, address: &str) -> bool {
    kinds(editor, address).any(|takes_position| takes_position)
}

/// Whether the sender of `address` cannot tell what value it has made, as with a toggle or an encoder.
pub(super) fn is_blind(editor: &Editor, address: &str) -> bool {
    kinds(editor, address).any(|takes_position| !takes_position)
}
