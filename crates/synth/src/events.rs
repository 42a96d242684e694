//! From a transaction to the audio thread or the editor: routing, held notes, scheduling and MIDI file playback.

pub(crate) mod control;
pub(crate) mod file_player;
pub(crate) mod held_notes;
pub(crate) mod mapped_midi;
pub(crate) mod note_order;
pub(crate) mod router;
pub(crate) mod scheduler;
pub(crate) mod source;
pub(crate) mod throttle;
pub(crate) mod timer;
pub(crate) mod wall_clock;
