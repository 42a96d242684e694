//! The `note` command, and the keys that this program is holding.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tonewire_protocol::{parse_key, quote};

use crate::connection::Connection;
use crate::failure::Failure;
use crate::{interrupt, words};

#[derive(clap::Args)]
pub(crate) struct NoteCommand {
    /// Numbers or names (C4 is 60), after `on` or `off` if they are not to end by themselves
    #[arg(value_name = "KEY", required = true)]
    words: Vec<String>,
    /// How long the keys are held [default: 1s]
    #[arg(long, short, value_name = "TIME")]
    length: Option<String>,
    /// 1 to 127 [default: 100]
    #[arg(long, short)]
    velocity: Option<String>,
    /// 1 to 16 [default: 1]
    #[arg(long, short)]
    channel: Option<String>,
}

/// A channel and a key.
type Key = (Value, u8);

/// The notes that this program has started and not yet released.
#[derive(Default)]
pub(crate) struct HeldNotes {
    keys: Vec<Key>,
}

impl HeldNotes {
    pub(crate) fn play(&mut self, command: &NoteCommand, connection: &mut Connection) -> Result<(), Failure> {
        let (action, words) = match command.words.split_first() {
            Some((first, rest)) if ["on", "off"].contains(&&*first.to_lowercase()) => (first.to_lowercase(), rest),
            _ => (String::new(), &command.words[..]),
        };
        let mut length = command.length.as_deref();
        let mut velocity = command.velocity.as_deref();
        let mut channel = command.channel.as_deref();
        let mut keys = Vec::new();
        for word in words {
            match word.split_once('=') {
                Some((name, value)) if name.eq_ignore_ascii_case("length") => length = Some(value),
                Some((name, value)) if name.eq_ignore_ascii_case("velocity") => velocity = Some(value),
                Some((name, value)) if name.eq_ignore_ascii_case("channel") => channel = Some(value),
                Some((name, _)) => {
                    return Err(Failure::usage(
                        format!("a note has no {}", quote(name)),
                        "it has length, velocity and channel",
                    ));
                }
                None if !keys.is_empty() && (word.ends_with(['s', 'S']) || word.contains('.')) => length = Some(word),
                None => keys.push(parse_key(word).map_err(Failure::Usage)?),
            }
        }
        if keys.is_empty() {
            return Err(Failure::usage("no key is given", "name one, as in `note C4`"));
        }
        let length = Duration::from_secs_f64(length.map_or(Ok(1.0), words::seconds)?);
        let velocity = velocity.map_or(100.into(), words::value);
        let channel = channel.map_or(1.into(), words::value);

        if action != "off" {
            for &key in &keys {
                connection.call("note.on", json!({ "key": key, "velocity": velocity, "channel": channel }))?;
                self.keys.push((channel.clone(), key));
            }
        }
        if action.is_empty() {
            interrupt::sleep_until(Instant::now() + length)?;
        }
        if action == "on" {
            Ok(())
        } else {
            keys.into_iter().try_for_each(|key| self.release(&(channel.clone(), key), connection))
        }
    }

    fn release(&mut self, pressed: &Key, connection: &mut Connection) -> Result<(), Failure> {
        self.keys.retain(|held| held != pressed);
        connection.call("note.off", json!({ "key": pressed.1, "channel": pressed.0 })).map(drop)
    }

    /// For when a command is interrupted, so that no note is left stuck.
    pub(crate) fn release_all(&mut self, connection: &mut Connection) {
        let _ = std::mem::take(&mut self.keys).iter().try_for_each(|key| self.release(key, connection));
    }
}
