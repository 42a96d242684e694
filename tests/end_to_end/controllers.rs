//! MIDI sources, mappings, learning and the set list.
