//! JSON-RPC calls that have an `at`.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tokio::sync::{mpsc, oneshot};
use tonewire_modules::catalog;
use tonewire_protocol::rpc::{Call, ParamValue, Revision};
use tonewire_protocol::{Edit, Problem};

use super::{Event, LEAD, Lateness, Timetable, Work, is_about_names, wall_time};
use crate::desk::Desk;
use crate::editor::Editor;
use crate::midi_messages::messages_of;
use crate::terminal;

const FROM: &str = "JSON-RPC";
/// What a call holds beyond its text.
const CALL_BYTES: usize = 256;
const WARNING_INTERVAL: Duration = Duration::from_secs(1);

/// A call whose time has come.
pub(super) struct Due {
    call: Call,
    /// None if it is late already.
    frame: Option<u64>,
    /// Closed if the caller was answered in advance.
    reply: oneshot::Sender<Result<Value, Problem>>,
}

/// Gives calls to the editor in order. No more can wait here than the timetable holds, and one for each caller.
pub(super) fn start(desk: Desk, lateness: Lateness) -> mpsc::UnboundedSender<Due> {
    let (sender, mut calls) = mpsc::unbounded_channel();
    tokio::spawn(async move {
        let (mut due, mut warned) = (Vec::new(), None::<Instant>);
        while calls.recv_many(&mut due, usize::MAX).await > 0 {
            let mut posted = Vec::new();
            for Due { call, frame, reply } in due.drain(..) {
                let lateness = lateness.clone();
                let work = move |editor: &mut Editor| {
                    editor.at(frame.unwrap_or(0), |editor| editor.call(&call)).inspect(|_| lateness.judge(frame))
                };
                posted.push((desk.post(work).await, reply));
            }
            for (outcome, reply) in posted {
                if let Ok(Err(Err(problem))) = outcome.await.map(|outcome| reply.send(outcome))
                    && warned.is_none_or(|at| at.elapsed() > WARNING_INTERVAL)
                {
                    warned = Some(Instant::now());
                    terminal::note(format_args!("a timed call failed: {}", problem.sentence()));
                }
            }
        }
    });
    sender
}

impl Timetable {
    /// Checks a call whose [`Call::time`] is `seconds`, keeps it for then, and returns its result.
    pub(crate) async fn schedule_call(&self, seconds: f64, call: Call) -> Result<Value, Problem> {
        let enter = |midi, work| self.enter(seconds, Event { from: FROM, midi, work }).map_err(|p| p.within("at"));
        if let Some(messages) = messages_of(&call) {
            return enter(messages?, None).map(|_| json!({}));
        }
        let mut foreseen = None;
        if seconds - wall_time() > LEAD.as_secs_f64() {
            let (call, will_reshape) = (call.clone(), self.will_reshape());
            foreseen = Some(self.desk.ask(move |editor| foresee(editor, &call, will_reshape)).await?);
        }
        let (text, reshapes) = match &call {
            Call::EditPatch(edit) => (json!(edit.edits), edit.edits.iter().any(|e| !matches!(e, Edit::Set { .. }))),
            Call::SetParam(set) => (json!([set.param, set.value]), false),
            _ => (Value::Null, false),
        };
        let ((reply, result), due_calls) = (oneshot::channel(), self.due_calls.clone());
        let start = Box::new(move |_, frame: Option<u64>| _ = due_calls.send(Due { call, frame, reply }));
        enter(Vec::new(), Some(Work { bytes: CALL_BYTES + text.to_string().len(), reshapes, start }))?;
        match foreseen {
            Some(result) => Ok(result),
            None => result.await.unwrap_or_else(|error| Err(crate::system::system_problem("finish the call", error))),
        }
    }
}

/// Checks `call` against the patch as it is, and changes nothing.
fn foresee(editor: &mut Editor, call: &Call, will_reshape: bool) -> Result<Value, Problem> {
    let excused = |problem: Problem| if will_reshape && is_about_names(&problem) { Ok(()) } else { Err(problem) };
    let revision = editor.revision();
    match call {
        Call::SetParam(set) => {
            Edit::check_glide(set.glide)?;
            let value = match editor.patch().param(&set.param.parse()?, catalog()) {
                Ok((param, _)) if set.value.is_null() => param.default_value(),
                Ok((param, _)) => param.accept(&set.value).map_err(|problem| problem.within("value"))?,
                Err(problem) => excused(problem.within("param")).map(|()| set.value.clone())?,
            };
            return Ok(json!(ParamValue { value, revision }));
        }
        Call::EditPatch(edit) => {
            let mut revision_check = edit.clone();
            let mut edits = std::mem::take(&mut revision_check.edits);
            editor.call(&Call::EditPatch(revision_check))?;
            editor.patch().edited(&mut edits, catalog()).map(drop).or_else(excused)?;
        }
        _ => {}
    }
    Ok(json!(Revision { revision }))
}
