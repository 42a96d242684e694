//! Recording the live sound.
