//! Takes the backlog to the editor, and brings back answers and feedback. One task does both, so they keep their order.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::Instant;
use tonewire_protocol::Problem;

use super::backlog::{BATCH, Job, Purpose};
use super::peer::Peer;
use super::switchboard::{Switchboard, when};
use super::transaction::Refusal;
use super::values::{Family, Survey, Update, pad_of};
use super::visit::{Author, Done, Report, Visit};
use crate::containment::contain_future;
use crate::editor::Changes;
use crate::system::lock;

/// Changes within this time are fed back as one.
const SURVEY_INTERVAL: Duration = Duration::from_millis(25);
/// Between batches in a flood, so that moves merge rather than fill the editor's time and its subscribers'.
const FLOOD_PAUSE: Duration = Duration::from_millis(2);

pub(super) struct Clerk {
    pub(super) board: Arc<Switchboard>,
    /// These two are None while nobody wants feedback.
    survey: Option<Survey>,
    changes: Option<Changes>,
    /// The patch has changed since the last survey.
    is_stale: bool,
    next_survey: Instant,
}

pub(super) async fn work(board: Arc<Switchboard>) {
    let mut clerk = Clerk { board, survey: None, changes: None, is_stale: false, next_survey: Instant::now() };
    loop {
        let (jobs, is_flood) = {
            let mut backlog = lock(&clerk.board.backlog);
            (backlog.take(), backlog.take_flood())
        };
        let is_survey_due = clerk.is_survey_due();
        if jobs.is_empty() && !is_survey_due {
            clerk.wait().await;
            continue;
        }
        let has_caught_up = jobs.len() < BATCH;
        let origins: Vec<_> = jobs.iter().map(|job| job.transaction.origin.clone()).collect();
        if let Err(fault) = contain_future(clerk.visit(jobs, is_survey_due)).await {
            origins.iter().for_each(|origin| origin.error("", &fault));
            // The survey may have gone with the visit. A new one tells the controllers every value.
            (clerk.survey, clerk.is_stale) = (clerk.changes.is_some().then(Survey::default), true);
        }
        if is_flood && has_caught_up {
            tokio::time::sleep(FLOOD_PAUSE).await;
        }
    }
}

impl Clerk {
    fn is_survey_due(&mut self) -> bool {
        let Some(changes) = &mut self.changes else { return false };
        let is_due = (self.is_stale || !changes.is_empty()) && Instant::now() >= self.next_survey;
        if is_due {
            (*changes, self.is_stale, self.next_survey) =
                (changes.resubscribe(), false, Instant::now() + SURVEY_INTERVAL);
            if lock(&self.board.peers).controllers().is_empty() {
                (self.survey, self.changes) = (None, None);
            }
        }
        is_due
    }

    async fn wait(&mut self) {
        let Some(changes) = &mut self.changes else { return self.board.bell.notified().await };
        tokio::select! {
            () = self.board.bell.notified() => {}
            _ = changes.recv(), if !self.is_stale => self.is_stale = true,
            () = tokio::time::sleep_until(self.next_survey), if self.is_stale => {}
        }
    }

    /// Sends `peer` every value, and each change from then on.
    pub(super) async fn start_feedback(&mut self, peer: &Arc<Peer>, families: Vec<Family>) -> Result<(), Problem> {
        let mut survey = self.survey.take();
        let (survey, news, everything, changes) = (self.board.targets.desk)
            .ask(move |editor| {
                let news = survey.take().map(|mut survey| survey.changes(editor)).unwrap_or_default();
                let mut survey = Survey::default();
                let everything = survey.changes(editor);
                Ok((survey, news, everything, editor.subscribe().1))
            })
            .await?;
        (self.survey, self.changes) = (Some(survey), Some(changes));
        self.spread(&news, None);
        lock(&self.board.peers).enrol(peer, families)?;
        peer.feed(&everything, |_| false);
        Ok(())
    }

    async fn visit(&mut self, jobs: Vec<Job>, is_survey_due: bool) {
        let mut visit = Visit::new(self.survey.take(), is_survey_due);
        visit.waiting = jobs.iter().map(|job| (job.transaction.clone(), job.purpose, job.notes.is_some())).collect();
        let visit = Arc::new(Mutex::new(visit));
        let (paid, board) = (visit.clone(), self.board.clone());
        let ending = self.board.targets.desk.ask(move |editor| lock(&paid).pay(editor, &board)).await;
        let reports;
        (self.survey, reports) = {
            let mut visit = lock(&visit);
            (visit.survey.take(), std::mem::take(&mut visit.reports))
        };
        let mut outcomes = Vec::new();
        for report in reports {
            match report {
                Report::Changes(updates, author) => self.spread(&updates, author.as_ref()),
                Report::Outcome(outcome) => outcomes.push(outcome),
            }
        }
        if let Err(problem) = ending {
            self.is_stale = true;
            outcomes.resize_with(jobs.len(), || Err(Refusal { line: 0, problem: problem.clone() }));
        }
        for (job, outcome) in jobs.into_iter().zip(outcomes) {
            self.finish(job, outcome).await;
        }
    }

    fn spread(&self, updates: &[Update], author: Option<&Author>) {
        for peer in lock(&self.board.peers).controllers().iter().take_while(|_| !updates.is_empty()) {
            let moved = author.filter(|author| Arc::ptr_eq(&author.peer, peer)).map(|author| &author.mapped_addresses);
            // A second mapped control on the same parameter does have to follow the first.
            peer.feed(updates, |update| {
                moved.is_some_and(|moved| {
                    let is_moved = |address: &String| pad_of(address) == pad_of(&update.address);
                    update.family != Family::Mapped || moved.is_empty() || moved.iter().any(is_moved)
                })
            });
        }
    }

    async fn finish(&mut self, job: Job, outcome: Result<Done, Refusal>) {
        let (board, transaction) = (self.board.clone(), &job.transaction);
        let done = match (outcome, job.purpose) {
            (Ok(done), Purpose::Apply(_)) => done,
            (Ok(_), Purpose::Check { seconds, .. }) => {
                return board.show(transaction, |_| format!("due {}", when(seconds)));
            }
            (Err(refusal), purpose) => {
                if let Purpose::Check { ticket, .. } = purpose {
                    board.targets.timetable.withdraw(ticket);
                }
                return board.refuse(transaction, &refusal);
            }
        };
        let origin = &transaction.origin;
        if let (Some(notes), Purpose::Apply(deadline)) = (job.notes, job.purpose) {
            notes.play(done.frame).unwrap_or_else(|problem| board.complain(origin, &transaction.lines[0], &problem));
            board.targets.timetable.lateness().judge(deadline);
        }
        origin.answer(&done.answers);
        for (index, words) in done.words.iter().enumerate() {
            if done.commands.iter().all(|(line, _)| *line != index) {
                board.monitor.show(origin.from, &transaction.lines[index], false, || words.clone());
            }
        }
        for (index, command) in done.commands {
            let line = &transaction.lines[index];
            match self.carry_out(command, &origin.peer).await {
                Ok(words) => board.monitor.show(origin.from, line, false, || words.clone()),
                Err(problem) => board.complain(origin, line, &problem),
            }
        }
    }
}
