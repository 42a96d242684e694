//! The thread on which the editor lives, so that a compile or a slow disk holds up neither notes nor the network.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tonewire_engine::Player;
use tonewire_protocol::{Code, Problem};

use crate::audio;
use crate::containment::contain;
use crate::editor::Editor;
use crate::editor::autosave::Recovery;

/// Jobs that may wait. After that, their senders do.
const QUEUE_LENGTH: usize = 4096;
/// How often fades are looked after while there are any.
const SETTLE_INTERVAL: Duration = Duration::from_millis(2);
/// How long a job waits for the audio thread to make room, before its sender is told that it is busy.
const PATIENCE: Duration = Duration::from_secs(2);

type Job = Box<dyn FnOnce(&mut Editor) + Send>;

#[derive(Clone)]
pub(crate) struct Desk {
    /// None ends the thread.
    jobs: mpsc::Sender<Option<(Job, Option<OwnedSemaphorePermit>)>>,
    room: Arc<Semaphore>,
    player: Player,
    runtime: tokio::runtime::Handle,
}

impl Desk {
    pub(crate) fn start(
        mut editor: Editor,
        recovery: Recovery,
        audio: Arc<audio::State>,
    ) -> Result<(Desk, JoinHandle<()>), Problem> {
        let (jobs, inbox) = mpsc::channel();
        let (room, player) = (Arc::new(Semaphore::new(QUEUE_LENGTH)), editor.player().clone());
        let desk = Desk { jobs, room, player, runtime: tokio::runtime::Handle::current() };
        let mut aside = recovery.start()?;
        let thread = crate::system::spawn("editor", move || {
            loop {
                let is_kept = contain(|| aside.follow(&mut editor)).unwrap_or(true);
                audio.want_input(editor.has_input());
                let is_idle = contain(|| editor.settle()).unwrap_or(true) && is_kept;
                match inbox.recv_timeout(if is_idle { Duration::MAX } else { SETTLE_INTERVAL }) {
                    Ok(Some((job, _place))) => job(&mut editor),
                    Err(RecvTimeoutError::Timeout) => {}
                    Ok(None) | Err(RecvTimeoutError::Disconnected) => return aside.finish(&mut editor),
                }
            }
        })?;
        Ok((desk, thread))
    }

    pub(crate) fn player(&self) -> &Player {
        &self.player
    }

    /// Queues `work`, and returns where its result will arrive. Once queued, it is done even if nobody waits.
    ///
    /// `work` is repeated while the audio thread is too busy for it, so a failure must leave nothing changed.
    pub(crate) async fn post<T: Send + 'static>(
        &self,
        work: impl FnMut(&mut Editor) -> Result<T, Problem> + Send + 'static,
    ) -> oneshot::Receiver<Result<T, Problem>> {
        let (reply, result) = oneshot::channel();
        let job = move |editor: &mut Editor| _ = reply.send(persist(editor, work));
        if let Ok(place) = self.room.clone().acquire_owned().await {
            let _ = self.jobs.send(Some((Box::new(job), Some(place))));
        }
        result
    }

    /// Queues `work` as [`Self::post`] does, but never waits for room: the caller must keep such jobs few.
    pub(crate) fn tell(&self, work: impl FnMut(&mut Editor) -> Result<(), Problem> + Send + 'static) {
        let _ = self.jobs.send(Some((Box::new(move |editor| _ = persist(editor, work)), None)));
    }

    pub(crate) async fn ask<T: Send + 'static>(
        &self,
        work: impl FnMut(&mut Editor) -> Result<T, Problem> + Send + 'static,
    ) -> Result<T, Problem> {
        self.post(work).await.await.unwrap_or_else(|_| Err(Problem::new(Code::System, "the server is stopping")))
    }

    /// Runs one of this type's futures from a thread that is not the network's.
    pub(crate) fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.runtime.block_on(future)
    }

    /// Starts a task on the network's thread, from any other.
    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.runtime.spawn(task);
    }

    /// Ends the thread after the jobs that are waiting.
    pub(crate) fn close(&self) {
        let _ = self.jobs.send(None);
    }
}

fn persist<T>(editor: &mut Editor, mut work: impl FnMut(&mut Editor) -> Result<T, Problem>) -> Result<T, Problem> {
    contain(|| {
        let start = Instant::now();
        let mut outcome = work(editor);
        while outcome.as_ref().is_err_and(|problem| problem.code == Code::Busy) && start.elapsed() < PATIENCE {
            std::thread::sleep(SETTLE_INTERVAL);
            editor.settle();
            outcome = work(editor);
        }
        outcome
    })?
}
