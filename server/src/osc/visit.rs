//! One visit to the editor with a batch of transactions. For the editor's thread.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use rosc::OscType;
use tonewire_modules::catalog;
use tonewire_protocol::{Code, Edit, Patch, Problem};

use super::backlog::Purpose;
use super::draft::Draft;
use super::mapped::is_blind;
use super::peer::Peer;
use super::request::{Command, Request};
use super::switchboard::{Switchboard, playing};
use super::transaction::{Refusal, Transaction};
use super::values::{Survey, Update};
use crate::editor::Editor;
use crate::timetable::is_about_names;

/// Time to send the engine several values, so that all are there before their frame.
const GATHERING_VALUES: Duration = Duration::from_millis(1);
/// The same for changes with notes, which need a compile and the way back to the network thread.
const GATHERING_NOTES: Duration = Duration::from_millis(10);
/// Of one message, for `twctl osc`.
const VALUES_SHOWN: usize = 8;

pub(super) struct Visit {
    /// Each with whether it has notes.
    pub(super) waiting: VecDeque<(Arc<Transaction>, Purpose, bool)>,
    /// One for each transaction, in order, and news of changes between them.
    pub(super) reports: Vec<Report>,
    /// None while nobody wants feedback.
    pub(super) survey: Option<Survey>,
    /// Others' changes are to be reported too, whether or not that is needed to tell them from an author's.
    pub(super) is_survey_due: bool,
    /// The draft that met a busy audio thread. Making it again would repeat its mapped actions.
    pending: Option<Draft>,
    /// Whose the changes since the last survey are.
    author: Option<Author>,
}

/// A controller that is not to be told of its own moves.
pub(super) struct Author {
    pub(super) peer: Arc<Peer>,
    pub(super) mapped_addresses: Vec<String>,
}

pub(super) enum Report {
    Changes(Vec<Update>, Option<Author>),
    Outcome(Result<Done, Refusal>),
}

#[derive(Default)]
pub(super) struct Done {
    /// For its notes.
    pub(super) frame: u64,
    pub(super) answers: Vec<(String, Vec<OscType>)>,
    pub(super) commands: Vec<(usize, Command)>,
    /// What each line did, if anybody is watching.
    pub(super) words: Vec<String>,
}

impl Visit {
    pub(super) fn new(survey: Option<Survey>, is_survey_due: bool) -> Self {
        Self { waiting: VecDeque::new(), reports: Vec::new(), survey, is_survey_due, pending: None, author: None }
    }

    /// Fails only while the audio thread is busy. The next call goes on from there.
    pub(super) fn pay(&mut self, editor: &mut Editor, board: &Switchboard) -> Result<(), Problem> {
        while let Some((transaction, purpose, has_notes)) = self.waiting.front().cloned() {
            let outcome = match purpose {
                Purpose::Apply(frame) => self.apply(&transaction, frame, has_notes, editor, board),
                Purpose::Check { will_reshape, .. } => {
                    let draft = Draft::new(&transaction, editor, &board.targets.library, false);
                    match draft.and_then(|draft| draft.check(editor)) {
                        Err(refusal) if !(will_reshape && is_about_names(&refusal.problem)) => Err(refusal),
                        _ => Ok(Done::default()),
                    }
                }
            };
            match outcome {
                Err(refusal) if refusal.problem.code == Code::Busy => return Err(refusal.problem),
                outcome => self.reports.push(Report::Outcome(outcome)),
            }
            self.pending = None;
            self.waiting.pop_front();
        }
        if self.author.is_some() || self.is_survey_due {
            self.take_survey(editor);
        }
        Ok(())
    }

    fn apply(
        &mut self,
        transaction: &Transaction,
        frame: Option<u64>,
        has_notes: bool,
        editor: &mut Editor,
        board: &Switchboard,
    ) -> Result<Done, Refusal> {
        self.turn_to(transaction, editor);
        let revision = editor.revision();
        let make =
            || editor.at(frame.unwrap_or(0), |editor| Draft::new(transaction, editor, &board.targets.library, true));
        let draft = self.pending.take().map_or_else(make, Ok);
        if editor.revision() != revision {
            // A mapped button has changed the patch, and its sender must be told like any other.
            self.author = None;
            self.take_survey(editor);
        }
        let draft = self.pending.insert(draft?);
        let gathering = has_notes.then_some(GATHERING_NOTES).or(draft.has_many_values().then_some(GATHERING_VALUES));
        // With notes, it is not over until they have been played.
        let deadline = frame.filter(|_| !has_notes);
        let frame = frame.or(gathering.map(|time| board.targets.timetable.notes().frame_after(time))).unwrap_or(0);
        editor.at(frame, |editor| draft.commit(editor))?;
        board.targets.timetable.lateness().judge(deadline);
        let lines = (0..transaction.lines.len()).take_while(|_| board.monitor.is_watched());
        let words = lines.map(|line| words(transaction, line, draft, editor.patch())).collect();
        Ok(Done { frame, answers: draft.answers(editor.patch()), commands: std::mem::take(&mut draft.commands), words })
    }

    /// Takes a survey wherever the author changes, so that each change is put down to the right one.
    fn turn_to(&mut self, transaction: &Transaction, editor: &Editor) {
        let knows =
            || transaction.names_its_changes() && !transaction.mapped_addresses().any(|it| is_blind(editor, it));
        let peer = Some(&transaction.origin.peer).filter(|peer| peer.wants_feedback() && knows());
        if peer.map(Arc::as_ptr) != self.author.as_ref().map(|author| Arc::as_ptr(&author.peer)) {
            self.take_survey(editor);
            self.author = peer.map(|peer| Author { peer: peer.clone(), mapped_addresses: Vec::new() });
        }
        if let Some(author) = &mut self.author {
            author.mapped_addresses.extend(transaction.mapped_addresses().map(str::to_owned));
        }
    }

    fn take_survey(&mut self, editor: &Editor) {
        let updates = self.survey.as_mut().map(|survey| survey.changes(editor)).unwrap_or_default();
        self.reports.push(Report::Changes(updates, self.author.take()));
    }
}

/// What the line at `index` did.
fn words(transaction: &Transaction, index: usize, draft: &Draft, patch: &Patch) -> String {
    let value_of = |path: &str| {
        let (param, value) = patch.param(&path.parse().ok()?, catalog()).ok()?;
        Some(param.show(&value))
    };
    let edits = draft.edits.iter().filter(|(line, _)| *line == index).map(|(_, edit)| match edit {
        Edit::Set { param, .. } => format!("{param} = {}", value_of(param).unwrap_or_default()),
        _ => "edited the patch".into(),
    });
    let questions = draft
        .questions
        .iter()
        .filter(|(line, ..)| *line == index)
        .map(|(_, path, ..)| format!("told that {path} is {}", value_of(&path.to_string()).unwrap_or_default()));
    let mut words: Vec<String> = edits.chain(questions).take(VALUES_SHOWN + 1).collect();
    if let Some(last) = words.get_mut(VALUES_SHOWN) {
        *last = "…".into();
    }
    let line = &transaction.lines[index];
    match line.requests.last() {
        _ if !words.is_empty() => words.join(", "),
        _ if draft.mapped.contains(&index) => "heard by its mapping".into(),
        Some(Request::Load(_)) => "loaded".into(),
        Some(Request::Undo) => "undone".into(),
        Some(Request::Redo) => "redone".into(),
        _ => playing(line),
    }
}
