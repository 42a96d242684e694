//! `mapping.learn`: working out which control has moved, and mapping it.

use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};
use tonewire_modules::catalog;
use tonewire_protocol::rpc::Learn;
use tonewire_protocol::{Code, Edit, MappingSource, ParamKind, ParamPath, Patch, Problem};

use super::Editor;
use crate::midi_messages::{Message, Move, kind};
use crate::terminal;

/// How long a controller under 32 is given to be followed by its fine half.
const COARSE_WAIT: Duration = Duration::from_millis(150);
/// A 14-bit knob that turns slowly sends its fine half many times before the coarse.
const FINE_WAIT: Duration = Duration::from_millis(500);
/// A wheel must be this far from rest, as a part of its travel, to count as moved.
const DELIBERATE: f64 = 1.0 / 32.0;

pub(super) struct Learning {
    /// The mapping to be, without its source.
    target: Map<String, Value>,
    /// None for an action.
    param: Option<ParamPath>,
    /// The target is an action or a switch, or is to be toggled.
    takes_pads: bool,
    is_relative: bool,
    /// What data entry has been said to be for since learning began.
    entry: Option<Entry>,
    /// A controller that may be half of a pair, and when to stop waiting for the other.
    half: Option<(Move, Instant)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Entry {
    Registered,
    Nrpn,
}

enum Verdict {
    Other,
    Wait,
    Learn(Move),
}

impl Learning {
    /// `moves` are as the decoder gives them: a controller itself, then its pair, then its NRPN.
    fn judge(&mut self, [status, number, value]: Message, moves: &[Move]) -> Verdict {
        let (Some(moved), Some(widest)) = (moves.first(), moves.last()) else {
            // A bank select that leads up to a program change is no knob.
            let is_bank = |half: &Move| matches!(half.source, MappingSource::Controller { number: 0 | 32, .. });
            self.half.take_if(|(half, _)| status & 0xf0 == kind::PROGRAM && is_bank(half));
            return Verdict::Other;
        };
        let is_meant = match (status & 0xf0, number) {
            (kind::CONTROL, 98..=101) => {
                self.entry = if number < 100 { Some(Entry::Nrpn) } else { (value != 127).then_some(Entry::Registered) };
                false
            }
            (kind::CONTROL, 6 | 38) if self.entry == Some(Entry::Registered) => false,
            (kind::CONTROL, ..64) if !self.is_relative => return self.judge_half(number, moved, widest),
            (kind::CONTROL, _) => number < 120,
            _ if self.is_relative => false,
            (kind::BEND, _) => (moved.position - 0.5).abs() > DELIBERATE,
            (kind::PRESSURE, _) => moved.position > DELIBERATE,
            _ => self.takes_pads && moved.position > 0.0,
        };
        if is_meant && self.half.is_none() { Verdict::Learn(moved.clone()) } else { Verdict::Other }
    }

    fn judge_half(&mut self, number: u8, moved: &Move, widest: &Move) -> Verdict {
        let other_half = MappingSource::Controller { number: number ^ 32, channel: moved.source.channel() };
        match &mut self.half {
            None if self.entry == Some(Entry::Nrpn) && matches!(widest.source, MappingSource::Nrpn { .. }) => {
                return Verdict::Learn(widest.clone());
            }
            None => {
                self.half = Some((moved.clone(), Instant::now() + if number < 32 { COARSE_WAIT } else { FINE_WAIT }))
            }
            Some((half, _)) if half.source == other_half => return Verdict::Learn(widest.clone()),
            Some((half, _)) if half.source != moved.source => return Verdict::Other,
            // Twice with no fine half between.
            Some(_) if number < 32 => return Verdict::Learn(moved.clone()),
            Some((half, _)) => *half = moved.clone(),
        }
        Verdict::Wait
    }

    /// The control stops doing what it did, and takes the place of the target's other controls of its protocol.
    fn edits(&self, source: &MappingSource, patch: &Patch) -> Vec<Edit> {
        let is_osc = |source: &MappingSource| matches!(source, MappingSource::Osc(_));
        let knobs = patch.mappings().iter().map(|old| (&old.source, "to", old.to.to_string()));
        let buttons = patch.action_mappings().iter().map(|old| (&old.source, "action", old.action.to_string()));
        let mut edits = Vec::new();
        for (old, key, target) in knobs.chain(buttons) {
            let has_target = self.target.get(key).is_some_and(|own| *own == target) && is_osc(old) == is_osc(source);
            if has_target || parts(old).iter().any(|old| parts(source).iter().any(|new| old.overlaps(new))) {
                let mut mapping = old.to_json();
                mapping.extend((!is_osc(old)).then(|| ("channel".into(), old.channel().unwrap_or(0).into())));
                mapping.insert(key.into(), target.into());
                let unmap = Edit::Unmap { mapping: mapping.into() };
                edits.extend((!edits.contains(&unmap)).then_some(unmap));
            }
        }
        edits.push(Edit::Map { mapping: self.mapping(source) });
        edits
    }

    fn mapping(&self, source: &MappingSource) -> Value {
        let mut mapping = source.to_json();
        mapping.extend(self.target.clone());
        if matches!(source, MappingSource::Note { .. }) && self.param.is_some() {
            mapping.entry("mode").or_insert("toggle".into());
        }
        mapping.into()
    }
}

/// The two controllers of a pair, or else `source` itself.
fn parts(source: &MappingSource) -> Vec<MappingSource> {
    match *source {
        MappingSource::ControllerPair { number, channel } => {
            [number, number + 32].map(|number| MappingSource::Controller { number, channel }).into()
        }
        _ => vec![source.clone()],
    }
}

impl Editor {
    pub(crate) fn start_learning(&mut self, call: &Learn) -> Result<(), Problem> {
        if call.param.is_some() == call.action.is_some() {
            return Err(Problem::new(Code::BadParams, "`mapping.learn` takes either `param` or `action`")
                .hint(r#"give {"param": "filter.cutoff"} or {"action": "panic"}"#));
        }
        let trial = json!({
            "cc": 0, "to": call.param, "action": call.action,
            "min": call.min, "max": call.max, "curve": call.curve, "mode": call.mode,
        });
        let mut target = self.stored(trial).map_err(|mut problem| {
            problem.place.path = problem.place.path.replace("/edits/0/mapping", "").replace("/to", "/param");
            problem
        })?;
        target.shift_remove("cc");
        let param: Option<ParamPath> = call.param.as_deref().map(str::parse).transpose()?;
        let kind =
            param.as_ref().map(|path| self.patch().param(path, catalog())).transpose()?.map(|(info, _)| &info.kind);
        let mode = target.get("mode").and_then(Value::as_str).unwrap_or_default();
        let takes_pads = mode == "toggle" || matches!(kind, None | Some(ParamKind::Toggle { .. }));
        let is_relative = mode.starts_with("relative");
        self.controls.learning = Some(Learning { target, param, takes_pads, is_relative, entry: None, half: None });
        self.controls.learnt = None;
        self.follow_mappings();
        Ok(())
    }

    pub(crate) fn stop_learning(&mut self) {
        self.controls.learning = None;
        self.follow_mappings();
    }

    /// The target that awaits a control, and the mapping that was last learnt.
    pub(crate) fn learning_status(&self) -> (Option<String>, Option<Value>) {
        let target = self.controls.learning.as_ref().and_then(|it| it.target.get("to").or(it.target.get("action")));
        (target.and_then(Value::as_str).map(str::to_owned), self.controls.learnt.clone())
    }

    /// Returns whether the message was taken.
    pub(super) fn learn_from_midi(&mut self, message: Message, moves: &[Move]) -> Result<bool, Problem> {
        match self.controls.learning.as_mut().map(|learning| learning.judge(message, moves)) {
            Some(Verdict::Learn(moved)) => self.learn(&moved).map(|()| true),
            Some(Verdict::Wait) => Ok(true),
            _ => Ok(false),
        }
    }

    pub(super) fn learn_from_osc(&mut self, moved: &Move) -> Result<bool, Problem> {
        // TouchOSC sends these unasked.
        let is_chatter = |address: &str| address.ends_with("/z") || ["/ping", "/accxyz"].contains(&address);
        let is_meant = matches!(&moved.source, MappingSource::Osc(address) if !is_chatter(address));
        if is_meant && self.controls.learning.as_ref().is_some_and(|it| !it.is_relative && it.half.is_none()) {
            return self.learn(moved).map(|()| true);
        }
        Ok(false)
    }

    /// Learns a controller whose other half has not come. Returns false while one is waited for.
    pub(super) fn settle_learning(&mut self) -> bool {
        let Some((half, deadline)) = self.controls.learning.as_ref().and_then(|it| it.half.clone()) else {
            return true;
        };
        if Instant::now() >= deadline
            && let Err(problem) = self.learn(&half)
            && problem.code != Code::Busy
        {
            terminal::warn(&problem);
        }
        false
    }

    fn learn(&mut self, moved: &Move) -> Result<(), Problem> {
        let Some(learning) = &self.controls.learning else { return Ok(()) };
        let (param, revision) = (learning.param.clone(), self.revision);
        let (edits, mapping) = (learning.edits(&moved.source, self.patch()), learning.mapping(&moved.source));
        let outcome = self.edit(edits);
        if !outcome.as_ref().is_err_and(|problem| problem.code == Code::Busy) {
            self.stop_learning();
        }
        outcome?;
        self.controls.learnt = Some(self.stored(mapping)?.into());
        if let Some(param) = param.filter(|_| self.revision != revision) {
            self.history.absorb_gesture(param, self.seconds());
        }
        self.follow_move(moved, 0, false)
    }

    /// `mapping`, checked and spelled as the patch would hold it.
    fn stored(&self, mapping: Value) -> Result<Map<String, Value>, Problem> {
        let mut edits = [Edit::Map { mapping }];
        self.patch().edited(&mut edits, catalog())?;
        Ok(if let [Edit::Map { mapping: Value::Object(stored) }] = edits { stored } else { Map::new() })
    }
}
