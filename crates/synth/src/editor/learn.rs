//! `mapping.learn`: waiting for a control to move, and mapping it.

use serde_json::{Map, Value, json};
use tonewire_modules::catalog;
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::rpc::Learn;
use tonewire_protocol::{Code, Edit, ParamKind, ParamPath, Problem};

use super::Editor;
use super::learning::{Learning, Verdict};
use super::midi_controls::Move;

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
        let is_switch = matches!(kind, None | Some(ParamKind::Toggle { .. }));
        self.controls.learning = Some(Learning::new(target, param, is_switch));
        self.controls.learnt = None;
        self.refresh_mappings();
        Ok(())
    }

    pub(crate) fn stop_learning(&mut self) {
        self.controls.learning = None;
        self.refresh_mappings();
    }

    /// The target that awaits a control, and the mapping that was last learnt.
    pub(crate) fn learning_status(&self) -> (Option<String>, Option<Value>) {
        let target = self.controls.learning.as_ref().and_then(|it| it.target.get("to").or(it.target.get("action")));
        (target.and_then(Value::as_str).map(str::to_owned), self.controls.learnt.clone())
    }

    /// Returns whether the message was taken.
    pub(super) fn learn_from_midi(&mut self, message: MidiMessage, moves: &[Move]) -> Result<bool, Problem> {
        match self.controls.learning.as_mut().map(|learning| learning.judge(message, moves)) {
            Some(Verdict::Learn(moved)) => self.learn(&moved).map(|()| true),
            Some(Verdict::Wait) => Ok(true),
            _ => Ok(false),
        }
    }

    pub(super) fn learn_from_osc(&mut self, moved: &Move) -> Result<bool, Problem> {
        if self.controls.learning.as_ref().is_some_and(|learning| learning.takes_osc(&moved.source)) {
            return self.learn(moved).map(|()| true);
        }
        Ok(false)
    }

    /// Learns a controller whose other half has not come. Returns false while one is waited for.
    pub(super) fn settle_learning(&mut self) -> bool {
        let Some((half, deadline)) = self.controls.learning.as_ref().and_then(|it| it.half.clone()) else {
            return true;
        };
        if std::time::Instant::now() >= deadline
            && let Err(problem) = self.learn(&half)
        {
            log::warn!("{problem}");
        }
        false
    }

    fn learn(&mut self, moved: &Move) -> Result<(), Problem> {
        let Some(learning) = self.controls.learning.take() else { return Ok(()) };
        self.refresh_mappings();
        let revision = self.revision;
        self.edit(learning.edits(&moved.source, self.patch()))?;
        self.controls.learnt = Some(self.stored(learning.mapping(&moved.source))?.into());
        if let Some(param) = learning.param.filter(|_| self.revision != revision) {
            self.history.absorb_gesture(param, self.seconds());
        }
        self.apply_move(moved, 0, false)
    }

    /// `mapping`, checked and spelled as the patch would hold it.
    fn stored(&self, mapping: Value) -> Result<Map<String, Value>, Problem> {
        let mut edits = [Edit::Map { mapping }];
        self.patch().edited(&mut edits, catalog())?;
        Ok(if let [Edit::Map { mapping: Value::Object(stored) }] = edits { stored } else { Map::new() })
    }
}
