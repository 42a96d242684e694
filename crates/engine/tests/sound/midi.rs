//! What each MIDI message does.
