//! MIDI files, offline and live.
