//! What `note.panic`, `/panic` and a control that is mapped to `panic` do. For the network's thread.

use crate::desk::Desk;
use crate::midi::Midi;
use crate::playback::Playback;
use crate::timetable::Timetable;

pub(crate) fn press(desk: &Desk, playback: &Playback, timetable: &Timetable) {
    cancel_coming_notes(playback, timetable);
    desk.player().panic();
}

/// The editor stops the voices itself when such a control is pressed, as it must in a render too.
pub(crate) async fn follow_mapped_controls(midi: Midi, playback: Playback, timetable: Timetable) {
    loop {
        midi.panic_pressed().await;
        cancel_coming_notes(&playback, &timetable);
    }
}

fn cancel_coming_notes(playback: &Playback, timetable: &Timetable) {
    playback.stop();
    timetable.forget_notes();
}
