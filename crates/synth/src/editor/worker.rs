//! Does the jobs of the editor's queue: on the editor thread, so that a compile or a slow disk holds up neither notes
//! nor the network, or offline between two blocks.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tonewire_protocol::Problem;

use super::Editor;
use super::autosave::Autosave;
use super::queue::{Job, Reservation};
use crate::events::note_order::{Deferred, TimedEvent};
use crate::events::router::Router;
use crate::system::{catch_panic, lock};
use crate::transaction::{Outcome, Progress, Receipt, Refusal, Reply, ReplyFn, Transaction};

/// How often fades are looked after while there are any. While no audio runs, the interval doubles up to the second.
const SETTLE_INTERVAL: Duration = Duration::from_millis(2);
const MAX_SETTLE_INTERVAL: Duration = Duration::from_millis(32);
/// Time for the compile of a transaction that has both changes and notes, so that they can share a frame.
const COMPILE_DELAY: Duration = Duration::from_millis(10);

/// What other threads can know of the patch without waiting for the editor.
#[derive(Clone, Copy, PartialEq)]
pub struct PatchSummary {
    pub revision: u64,
    pub has_input: bool,
}

impl Editor {
    pub(crate) fn summary(&self) -> PatchSummary {
        PatchSummary { revision: self.revision, has_input: self.has_input }
    }
}

/// The editor thread's loop. It ends when the queue is closed and empty.
pub(crate) fn run(
    editor: &Mutex<Editor>,
    router: &Router,
    summary: &watch::Sender<PatchSummary>,
    mut autosave: Option<Autosave>,
) {
    let mut worker = Worker::default();
    let mut interval = SETTLE_INTERVAL;
    let mut rendered = 0;
    let mut job = None;
    loop {
        let mut editor = lock(editor);
        let frames = editor.player().telemetry().frames();
        let has_moved_on = std::mem::replace(&mut rendered, frames) != frames || job.is_some();
        interval = if has_moved_on { SETTLE_INTERVAL } else { MAX_SETTLE_INTERVAL.min(2 * interval) };
        if let Some(job) = job {
            worker.run_job(job, &mut editor, router);
        }
        let is_settled = catch_panic(|| editor.settle()).unwrap_or(true);
        let is_autosaved = catch_panic(|| autosave.as_mut().is_none_or(|it| it.follow(&mut editor))).unwrap_or(true);
        summary.send_if_modified(|summary| std::mem::replace(summary, editor.summary()) != *summary);
        if router.queue.is_finished() {
            return autosave.map_or((), |autosave| autosave.finish(&mut editor));
        }
        drop(editor);
        job = router.queue.pop((!is_settled || !is_autosaved).then(|| Instant::now() + interval));
    }
}

#[derive(Default)]
pub(crate) struct Worker {
    /// So that a knob which fails at every step says so once.
    last_warning: Option<Problem>,
}

impl Worker {
    pub(crate) fn run_job(&mut self, (job, reservation): (Job, Reservation), editor: &mut Editor, router: &Router) {
        let _ = catch_panic(|| editor.store_host_knobs());
        let (result, reply) = match job {
            Job::Task(task) => return task(editor),
            Job::Apply { work, frame, counts_if_late, notes } => {
                let result = apply(&work.transaction, frame, notes, editor, router);
                if let Some(frame) = frame.filter(|_| counts_if_late && result.is_ok()) {
                    router.count_if_late(frame);
                }
                (result, work.reply)
            }
            Job::Check { work, id, names_may_change } => {
                let result = guarded(|| editor.check(&work.transaction, names_may_change));
                if result.is_err() {
                    router.cancel(id);
                }
                (result, work.reply)
            }
            Job::FollowMappings { events, reply } => (guarded(|| follow_mappings(&events, editor)), reply),
        };
        if std::mem::take(&mut editor.wants_panic) {
            router.panic();
        }
        self.send_reply(reply, Reply { result, _reservation: Some(Box::new(reservation)) });
    }

    /// A refusal that nobody waits for goes to the log.
    fn send_reply(&mut self, reply_fn: Option<ReplyFn>, reply: Reply) {
        match (reply_fn, &reply.result) {
            (Some(reply_fn), _) => reply_fn(reply),
            (None, Err(Refusal { problem, .. })) if self.last_warning.as_ref() != Some(problem) => {
                log::warn!("{problem}");
                self.last_warning = Some(problem.clone());
            }
            (None, _) => {}
        }
    }
}

fn guarded(work: impl FnOnce() -> Result<Receipt, Refusal>) -> Result<Receipt, Refusal> {
    catch_panic(work)?
}

fn apply(
    transaction: &Transaction,
    frame: Option<u64>,
    notes: Option<Deferred>,
    editor: &mut Editor,
    router: &Router,
) -> Result<Receipt, Refusal> {
    let mut shared_frame = frame.unwrap_or(0);
    let choose_frame = || {
        if frame.is_none() && notes.is_some() {
            shared_frame = router.clock.frame_after(COMPILE_DELAY);
        }
        shared_frame
    };
    let result = guarded(|| editor.apply(transaction, frame.unwrap_or(0), choose_frame));
    let Some(notes) = notes else { return result };
    let played = catch_panic(|| router.resolve(&notes, result.is_ok().then_some(shared_frame))).flatten();
    let mut receipt = result?;
    // The changes stand, whatever has become of the notes.
    receipt.outcomes.extend(played.err().map(|problem| (0, Outcome::Failed(problem))));
    Ok(receipt)
}

/// A failure of one message does not stop the others.
fn follow_mappings(events: &[TimedEvent], editor: &mut Editor) -> Result<Receipt, Refusal> {
    let mut outcome = Ok(());
    for timed in events {
        if let Some(message) = timed.midi() {
            outcome = outcome.and(editor.follow_midi(message, timed.frame, timed.event.source.is_live()));
        }
    }
    outcome?;
    Ok(Receipt { progress: Progress::Applied, revision: editor.revision, outcomes: Vec::new() })
}
