//! Where live MIDI from every source meets. It goes on from here to the engine at once, and to the editor by a
//! backlog, so no thread that brings MIDI ever waits for the editor.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use tonewire_protocol::{Code, Problem};

use super::backlog::{Backlog, Throttle};
use super::held::{CALLS, Held, SourceId};
use super::monitor::Monitor;
use crate::containment::keep_running;
use crate::desk::Desk;
use crate::editor::Editor;
use crate::midi_messages::{Heard, Interest, Message};
use crate::system::lock;
use crate::terminal;

/// How often controllers that were held back are let through.
const RELEASE_INTERVAL: Duration = Duration::from_millis(2);

pub(super) struct Hub {
    pub(super) desk: Desk,
    pub(super) monitor: Monitor,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    interest: Interest,
    /// Of the sources that have sent anything.
    throttles: BTreeMap<SourceId, Throttle>,
    held: Held,
    for_editor: Backlog,
    /// A job is on the desk that will take `for_editor`.
    is_posted: bool,
    is_releasing: bool,
    /// So that a knob which fails at every step says so once.
    last_warning: Option<Problem>,
}

impl Hub {
    pub(super) fn new(desk: Desk) -> Arc<Self> {
        Arc::new(Self { desk, monitor: Monitor::default(), state: Mutex::default() })
    }

    pub(super) fn set_interest(&self, interest: Interest) {
        self.state().interest = interest;
    }

    /// Plays `message`, and leaves it for the editor. Returns whether it is mapped.
    /// [`Self::post`] or [`Self::wait_for_editor`] must follow.
    pub(super) fn play(self: &Arc<Self>, source: SourceId, frame: u64, message: Message) -> Result<bool, Problem> {
        let state = &mut *self.state();
        #[cfg(all(test, unix))]
        crate::containment::tests::spring_trap(message);
        let heard = Heard { frame: state.held.follow(source, frame, message), message, is_live: true };
        if state.throttles.entry(source).or_default().admits(heard) {
            self.pass_on(state, heard)?;
        } else if !std::mem::replace(&mut state.is_releasing, true) {
            let hub = self.clone();
            self.desk.spawn(keep_running(move || hub.clone().release_held_controllers()));
        }
        Ok(state.interest.is_mapped(message))
    }

    /// For a message that has been played by other means.
    pub(super) fn overhear(self: &Arc<Self>, heard: Heard) {
        self.state().offer(heard);
        self.post();
    }

    /// Ends the notes of `source`, and lifts its pedals and wheels.
    pub(super) fn let_go(self: &Arc<Self>, source: SourceId) {
        let mut state = self.state();
        let rest = state.throttles.remove(&source).unwrap_or_default().into_rest();
        let (endings, frame) = state.held.let_go(source);
        for heard in rest.into_iter().chain(endings.into_iter().map(|message| Heard { frame, message, is_live: true }))
        {
            // The engine always has room for a release.
            let _ = self.pass_on(&mut state, heard);
        }
        drop(state);
        self.post();
    }

    /// Has the editor take what was left for it, without waiting for that.
    pub(super) fn post(self: &Arc<Self>) {
        let mut state = self.state();
        if !state.for_editor.waiting.is_empty() && !std::mem::replace(&mut state.is_posted, true) {
            let hub = self.clone();
            self.desk.tell(move |editor| {
                hub.state().is_posted = false;
                hub.follow(editor).map(|problems| problems.iter().for_each(|problem| hub.warn(problem)))
            });
        }
    }

    /// Returns when the editor has followed all that calls have played.
    pub(super) async fn wait_for_editor(self: &Arc<Self>) -> Result<(), Problem> {
        while self.state().throttles.get(&CALLS).is_some_and(Throttle::is_holding) {
            tokio::time::sleep(RELEASE_INTERVAL).await;
        }
        let hub = self.clone();
        let problems = self.desk.ask(move |editor| hub.follow(editor)).await?;
        problems.into_iter().next().map_or(Ok(()), Err)
    }

    fn pass_on(&self, state: &mut State, heard: Heard) -> Result<(), Problem> {
        if !state.interest.silences(heard.message) {
            self.desk.player().midi_at(heard.frame, heard.message)?;
        }
        state.offer(heard);
        Ok(())
    }

    async fn release_held_controllers(self: Arc<Self>) {
        let mut is_releasing = true;
        while is_releasing {
            tokio::time::sleep(RELEASE_INTERVAL).await;
            is_releasing = self.release_due();
            self.post();
        }
    }

    /// Returns whether any are still held back.
    fn release_due(&self) -> bool {
        let state = &mut *self.state();
        let throttles = state.throttles.values_mut();
        let due: Vec<Heard> = throttles.flat_map(|throttle| std::iter::from_fn(|| throttle.release())).collect();
        // One that finds the queue full is counted in the status.
        due.into_iter().for_each(|heard| _ = self.pass_on(state, heard));
        state.is_releasing = state.throttles.values().any(Throttle::is_holding);
        state.is_releasing
    }

    /// On the editor's thread. What arrives meanwhile is left for the next job, so that a flood lets others in.
    /// It fails only if the engine is busy, and otherwise returns the problems of single messages.
    fn follow(&self, editor: &mut Editor) -> Result<Vec<Problem>, Problem> {
        let (count, mut problems) = (self.state().for_editor.waiting.len(), Vec::new());
        for _ in 0..count {
            let Some(heard) = self.state().for_editor.waiting.pop_front() else { break };
            match editor.hear(heard) {
                Err(problem) if problem.code == Code::Busy => {
                    self.state().for_editor.waiting.push_front(heard);
                    return Err(problem);
                }
                result => problems.extend(result.err()),
            }
        }
        Ok(problems)
    }

    fn warn(&self, problem: &Problem) {
        if self.state().last_warning.replace(problem.clone()).as_ref() != Some(problem) {
            terminal::warn(problem);
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }
}

impl State {
    fn offer(&mut self, heard: Heard) {
        if self.interest.wants(heard.message) {
            self.for_editor.push(heard);
        }
    }
}
