//! What each source holds down, so that it can be let go when the source is unplugged.

use std::collections::BTreeMap;

use crate::midi_messages::{Message, kind};

/// Sustain, portamento and sostenuto.
const PEDALS: std::ops::RangeInclusive<u8> = 64..=66;
const RESET_CONTROLLERS: u8 = 121;
const BEND_AT_REST: [u8; 2] = [0, 64];

/// Names a source for as long as it is plugged in.
pub(super) type SourceId = u64;
/// JSON-RPC and OSC together.
pub(super) const CALLS: SourceId = 0;

#[derive(Default)]
pub(super) struct Held {
    /// By the message that lets a key, a pedal or a wheel go.
    holds: BTreeMap<Message, Hold>,
}

#[derive(Default)]
struct Hold {
    holders: Vec<SourceId>,
    /// The latest frame for which it was moved.
    frame: u64,
    /// The frame that a message for at once was last put off to. None that is sent after it comes before it.
    delay: u64,
}

/// The message that lets go of what `message` moves, and whether it is held now.
fn ending_of([status, first, second]: Message) -> Option<(Message, bool)> {
    Some(match status & 0xf0 {
        kind::NOTE_ON => ([kind::NOTE_OFF | status & 0x0f, first, 0], second > 0),
        kind::NOTE_OFF => ([status, first, 0], false),
        kind::CONTROL if PEDALS.contains(&first) => ([status, first, 0], second >= 64),
        kind::PRESSURE => ([status, 0, 0], first > 0),
        kind::BEND => ([status, BEND_AT_REST[0], BEND_AT_REST[1]], [first, second] != BEND_AT_REST),
        _ => return None,
    })
}

impl Held {
    /// Returns the frame to play `message` on. One that is for at once must not overtake the note that it ends.
    pub(super) fn follow(&mut self, source: SourceId, frame: u64, message: Message) -> u64 {
        let Some((ending, is_held)) = ending_of(message) else {
            let latest = self.end_all(message);
            return if frame == 0 { latest } else { frame };
        };
        let hold = self.holds.entry(ending).or_default();
        // The engine knows one key, pedal or wheel for each channel, and a wheel is where it was last put.
        let is_shared = is_held && ending[0] < kind::PRESSURE;
        // A caller may have left its key to a panic, so it does not keep another's from ending.
        hold.holders.retain(|holder| is_shared && ![source, CALLS].contains(holder));
        hold.holders.extend(is_held.then_some(source));
        hold.frame = hold.frame.max(frame);
        if frame == 0 {
            hold.delay = hold.frame;
        }
        frame.max(hold.delay)
    }

    /// Follows a message that ends many things at once. Returns the latest frame for which any of them was moved.
    fn end_all(&mut self, message: Message) -> u64 {
        let (status, keys, controllers) = match message {
            [status @ 0xb0..0xc0, RESET_CONTROLLERS, _] => (Some(status), false, true),
            [status @ 0xb0..0xc0, 120 | 123..=127, _] => (Some(status), true, false),
            [0xff, ..] => (None, true, true),
            _ => return 0,
        };
        let ended = self.holds.iter_mut().filter(|([own, ..], _)| {
            status.is_none_or(|status| status & 0x0f == own & 0x0f)
                && if *own < kind::NOTE_ON { keys } else { controllers }
        });
        let frames = ended.map(|(_, hold)| {
            hold.holders.clear();
            hold.frame
        });
        frames.max().unwrap_or(0)
    }

    /// Forgets `source`. Returns the endings of what it alone held, keys first, and a frame that is after them all.
    pub(super) fn let_go(&mut self, source: SourceId) -> (Vec<Message>, u64) {
        let (mut endings, mut frame) = (Vec::new(), 0);
        for (ending, hold) in &mut self.holds {
            if hold.holders == [source] {
                endings.push(*ending);
                frame = frame.max(hold.frame);
            }
            hold.holders.retain(|holder| *holder != source);
        }
        (endings, frame)
    }
}

#[cfg(test)]
#[test]
fn a_timed_release_follows_a_press_that_was_put_off_past_it() {
    let mut held = Held::default();
    let sent = [(900, 0), (0, 100), (800, 0), (950, 100)];
    assert_eq!(sent.map(|(frame, velocity)| held.follow(CALLS, frame, [0x90, 60, velocity])), [900, 900, 900, 950]);
}
