//! Deprecated names, kept so that older callers still compile.

#[deprecated(note = "moved to `tonewire_formats::audio`")]
pub mod audio_file {
    #![allow(deprecated)]

    use tonewire_formats::audio;
    use tonewire_protocol::Problem;

    pub type Audio = audio::Audio;
    pub type Stream = audio::Stream;
    pub type Tags = audio::Tags;

    pub fn decode(bytes: Vec<u8>) -> Result<Audio, Problem> {
        audio::decode(bytes)
    }
}
