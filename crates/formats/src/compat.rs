//! Deprecated names, kept so that older callers still compile.

use tonewire_protocol::Problem;

use crate::audio::Stream;

impl Stream {
    #[deprecated(note = "renamed to `next_block`")]
    pub fn next_piece(&mut self) -> Result<Option<&[f32]>, Problem> {
        self.next_block()
    }
}
