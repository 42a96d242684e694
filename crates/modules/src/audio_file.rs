//! Decodes audio files from their bytes.
