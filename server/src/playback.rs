//! MIDI files: reading them, and playing them on the live server.

mod file;
mod selection;
mod sender;

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tonewire_protocol::rpc::{KeysDown, PlayMidi, Playing, Status};
use tonewire_protocol::{Code, Problem, quote};

pub(crate) use file::Song;
pub(crate) use selection::Selection;

use crate::audio::Clock;
use crate::desk::Desk;
use crate::feed::{Feed, notification};
use crate::files::{Library, read_limited};
use crate::midi::Midi;
use crate::system::lock;
use sender::Sender;

/// The largest file that a client may have played.
const FILE_BYTES: usize = 16 << 20;
const EXTENSIONS: [&str; 5] = ["mid", "midi", "kar", "rmi", "smf"];
/// In characters.
const LONGEST_NAME: usize = 200;
/// In seconds.
const SHORTEST_LOOP: f64 = 0.01;
/// How often the keys are looked at, while a client follows them.
const KEYS_INTERVAL: Duration = Duration::from_millis(15);

#[derive(Clone)]
pub(crate) struct Playback {
    desk: Desk,
    library: Library,
    sender: Sender,
    /// The latest song, which may have ended.
    latest: Arc<Mutex<Option<Current>>>,
    /// Held while a file is read, so that one at a time is. It counts the songs.
    reading: Arc<tokio::sync::Mutex<u64>>,
}

struct Current {
    id: u64,
    name: String,
    task: JoinHandle<()>,
}

impl Playback {
    pub(crate) fn new(desk: Desk, midi: Midi, clock: Clock, library: Library) -> Self {
        let sender = Sender::new(desk.player().clone(), midi, clock);
        Self { desk, library, sender, latest: Arc::default(), reading: Arc::default() }
    }

    /// A file that is refused leaves the song that is playing alone.
    pub(crate) async fn play(&self, call: PlayMidi) -> Result<Playing, Problem> {
        let name: String = call.name.as_deref().unwrap_or("the song").chars().take(LONGEST_NAME).collect();
        let (library, player, label, looped) =
            (self.library.clone(), self.desk.player().clone(), name.clone(), call.looped);
        let count = self.reading.clone().lock_owned().await;
        let reading = tokio::task::spawn_blocking(move || {
            let song = Song::read(&bytes_of(&call, &library)?, &label, &Selection::of(&call))?;
            song.messages.iter().for_each(|&(_, message)| player.foresee(message));
            Ok((song, count))
        });
        let (song, mut count) =
            reading.await.unwrap_or_else(|_| Err(Problem::new(Code::System, "the server is stopping")))?;
        if looped && song.seconds < SHORTEST_LOOP {
            let message = format!("{} is under {SHORTEST_LOOP} s long, which is too short to loop", quote(&name));
            return Err(Problem::new(Code::BadValue, message).hint("play it once").within("loop"));
        }
        // Wakes the editor, which makes the engine ready for what was foreseen.
        drop(self.desk.post(|_| Ok(())).await);

        *count += 1;
        let mut playing = Playing::default();
        (playing.id, playing.seconds) = (*count, song.seconds);
        playing.warnings = song.warnings.iter().map(Problem::sentence).collect();
        self.stop();
        let task = tokio::spawn(self.sender.clone().play(name.clone(), song, looped));
        *self.latest() = Some(Current { id: playing.id, name, task });
        Ok(playing)
    }

    /// On the network's thread only.
    pub(crate) fn stop(&self) {
        // The song's task is on this thread, so it sends nothing after this.
        if let Some(current) = self.latest().take() {
            current.task.abort();
            self.sender.clear_up();
        }
    }

    /// For `note.subscribe`. A slow client is sent the keys as they are when it is ready.
    pub(crate) fn follow_keys(&self) -> Result<Feed, Problem> {
        let (player, (sender, feed)) = (self.desk.player().clone(), mpsc::channel(1));
        tokio::spawn(async move {
            let mut told = None;
            while let Ok(place) = sender.reserve().await {
                let down = player.telemetry().keys_down();
                if told.replace(down) != Some(down) {
                    let mut change = KeysDown::default();
                    change.keys = (0..128).filter(|key| down >> key & 1 == 1).collect();
                    place.send(notification(&change));
                }
                tokio::time::sleep(KEYS_INTERVAL).await;
            }
        });
        Ok(feed)
    }

    pub(crate) fn report(&self, status: &mut Status) {
        if let Some(current) = self.latest().as_ref().filter(|current| !current.task.is_finished()) {
            (status.playback.playing, status.playback.playing_id) = (Some(current.name.clone()), Some(current.id));
        }
    }

    fn latest(&self) -> MutexGuard<'_, Option<Current>> {
        lock(&self.latest)
    }
}

fn bytes_of(call: &PlayMidi, library: &Library) -> Result<Vec<u8>, Problem> {
    match (&call.data, &call.name) {
        (Some(data), _) => BASE64_STANDARD.decode(data.split_whitespace().collect::<String>()).map_err(|error| {
            Problem::new(Code::BadParams, format!("`data` is not base64: {error}"))
                .hint("encode the whole file, with the standard alphabet and padding")
                .within("data")
        }),
        (None, Some(name)) => read_from_folder(name, library).map_err(|problem| problem.within("name")),
        (None, None) => Err(Problem::new(Code::BadParams, "`midi.play` has no file to play")
            .hint("give the `name` of one in the server's folder, or its `data` in base64")),
    }
}

fn read_from_folder(name: &str, library: &Library) -> Result<Vec<u8>, Problem> {
    let path = library.confined_path(name, &EXTENSIONS)?;
    // Only plain files: opening a pipe would wait for ever.
    if !path.is_file() {
        return Err(Problem::new(Code::File, format!("there is no MIDI file {}", quote(name)))
            .hint("name one in the server's folder (`--dir`)"));
    }
    read_limited(&path, FILE_BYTES)
}
