//! Sends each JSON-RPC method to the part of the server that answers it.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::{Mutex, mpsc};
use tonewire_modules::catalog;
use tonewire_protocol::rpc::{Call, PatchChange, Profile, Status, openrpc_document};
use tonewire_protocol::{Code, Patch, Problem};

use crate::analysis::response;
use crate::analysis::{Request, Streams};
use crate::audio::{self, Deck};
use crate::desk::Desk;
use crate::editor::Changes;
use crate::feed::{Feed, notification};
use crate::files::Library;
use crate::guard::AccessControl;
use crate::midi::Midi;
use crate::midi_messages::messages_of;
use crate::osc::Osc;
use crate::panic_button;
use crate::playback::Playback;
use crate::timetable::Timetable;

pub(crate) struct Services {
    pub(crate) desk: Desk,
    pub(crate) library: Library,
    pub(crate) audio: Arc<audio::State>,
    pub(crate) deck: Deck,
    pub(crate) midi: Midi,
    pub(crate) playback: Playback,
    pub(crate) timetable: Timetable,
    pub(crate) streams: Streams,
    pub(crate) guard: AccessControl,
    pub(crate) osc: Osc,
    /// The part of the status that never changes.
    pub(crate) fixed: Status,
}

impl Services {
    pub(crate) async fn answer(&self, call: Call) -> Result<Value, Problem> {
        if let Some(seconds) = call.time() {
            return self.timetable.schedule_call(seconds, call).await;
        }
        if let Some(messages) = messages_of(&call) {
            self.midi.hear_all("JSON-RPC", 0, &messages?).await?;
            return Ok(json!({}));
        }
        let done = |()| json!({});
        match call {
            Call::Panic(_) => {
                panic_button::press(&self.desk, &self.playback, &self.timetable);
                Ok(json!({}))
            }
            Call::Status(_) => Ok(json!(self.status().await?)),
            Call::Profile(profile) => Ok(json!(self.profile(profile.seconds.unwrap_or(1.0)).await?)),
            Call::ListModules(_) => Ok(json!(catalog())),
            Call::Discover(_) => Ok(openrpc_document(catalog())),
            Call::PlayMidi(play) => Ok(json!(self.playback.play(play).await?)),
            Call::StopMidi(_) => {
                self.playback.stop();
                Ok(json!({}))
            }
            Call::Learn(learn) => self.midi.learn(learn).await.map(done),
            Call::CancelLearning(_) => self.midi.cancel_learning().await.map(done),
            Call::GetSetList(_) => Ok(json!(self.midi.set_list().await?)),
            Call::GoInSetList(go) => Ok(json!(self.midi.go(go).await?)),
            Call::StartRecording(start) => Ok(json!(self.deck.start(&start).await?)),
            Call::StopRecording(_) => Ok(json!(self.deck.stop().await?)),
            Call::Allow(allow) => Ok(json!(self.guard.allow(&allow)?)),
            Call::Inspect(_) => Ok(json!(self.desk.ask(|editor| editor.inspect()).await?)),
            Call::GetResponse(get) => {
                Ok(json!(response::measure(get, &self.desk, &self.library, self.fixed.sample_rate).await?))
            }
            call => self.desk.ask(move |editor| editor.call(&call)).await,
        }
    }

    pub(crate) async fn subscribe(&self, call: Call) -> Result<Feed, Problem> {
        let request = match call {
            Call::Subscribe(_) => return self.follow_patch().await,
            Call::SubscribeNotes(_) => return self.playback.follow_keys(),
            Call::SubscribeMidi(_) => return self.midi.subscribe(),
            Call::SubscribeOsc(_) => return self.osc.subscribe(),
            Call::SubscribeScope(scope) => Request::Scope(scope),
            Call::SubscribeSpectrum(spectrum) => Request::Spectrum(spectrum),
            Call::SubscribeMeter(meter) => Request::Meter(meter),
            Call::SubscribeAudio(audio) => Request::Audio(audio),
            _ => return Err(Problem::new(Code::UnknownMethod, "this method starts no subscription")),
        };
        let (mut frames, (sender, feed)) = (self.streams.subscribe(request).await?, mpsc::channel(1));
        tokio::spawn(async move {
            loop {
                let frame = tokio::select! {
                    () = sender.closed() => return None::<()>,
                    frame = frames.recv() => frame?,
                };
                sender.send(notification(&frame)).await.ok()?;
            }
        });
        Ok(feed)
    }

    /// A copy of the running patch.
    pub(crate) async fn patch(&self) -> Result<Patch, Problem> {
        self.desk.ask(|editor| Ok(editor.patch().clone())).await
    }

    /// A copy of the running patch, and every change after it.
    pub(crate) async fn follow_changes(&self) -> Result<(Patch, Changes), Problem> {
        self.desk.ask(|editor| Ok((editor.patch().clone(), editor.subscribe().1))).await
    }

    async fn profile(&self, seconds: f64) -> Result<Profile, Problem> {
        static ONE_AT_A_TIME: Mutex<()> = Mutex::const_new(());
        if !(0.05..=20.0).contains(&seconds) {
            let problem = Problem::new(Code::BadValue, format!("{seconds} s is out of range for a profile"));
            return Err(problem.hint("give from 0.05 to 20").within("seconds"));
        }
        let _turn = ONE_AT_A_TIME.try_lock().map_err(|_| {
            Problem::new(Code::Busy, "another client is taking a profile").hint("try again when it has finished")
        })?;
        self.desk.ask(|editor| editor.start_profile()).await?;
        tokio::time::sleep(Duration::from_secs_f64(seconds)).await;
        self.desk.ask(|editor| Ok(editor.finish_profile())).await
    }

    async fn status(&self) -> Result<Status, Problem> {
        let mut status = self.fixed.clone();
        let patch = self.desk.ask(|editor| {
            Ok((editor.patch().name().map(str::to_owned), editor.revision(), editor.is_unsaved(), editor.faults()))
        });
        (status.patch, status.revision, status.unsaved, status.engine.faults) = patch.await?;
        self.midi.report(&mut status).await;
        let telemetry = self.desk.player().telemetry();
        (status.frames, status.active_voices) = (telemetry.frames(), telemetry.active_voices());
        (status.engine.overloaded, status.engine.shed_voices) = (telemetry.is_overloaded(), telemetry.shed_voices());
        status.dropped_events = telemetry.dropped_events();
        self.audio.report(&mut status);
        self.playback.report(&mut status);
        self.timetable.report(&mut status);
        self.osc.report(&mut status);
        Ok(status)
    }

    /// A slow subscriber holds up only its own task, and is sent the whole patch once it has fallen too far behind.
    async fn follow_patch(&self) -> Result<Feed, Problem> {
        let (desk, (sender, feed)) = (self.desk.clone(), mpsc::channel(1));
        let (first, mut changes) = desk.ask(|editor| Ok(editor.subscribe())).await?;
        tokio::spawn(async move {
            let mut change = Arc::new(first);
            loop {
                sender.send(notification(&*change)).await.ok()?;
                let next = tokio::select! {
                    () = sender.closed() => return None::<()>,
                    next = changes.recv() => next,
                };
                change = match next {
                    Ok(next) => next,
                    Err(RecvError::Closed) => return None,
                    Err(RecvError::Lagged(_)) => {
                        let whole;
                        (whole, changes) = desk.ask(|editor| Ok(editor.subscribe())).await.ok()?;
                        let missed = Some(whole.revision - change.revision - 1);
                        Arc::new(PatchChange { cause: "resync".into(), missed, ..whole })
                    }
                };
            }
        });
        Ok(feed)
    }
}
