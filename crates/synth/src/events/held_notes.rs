//! What each source holds, so that it can be released when the source closes.

use std::collections::BTreeMap;

use tonewire_engine::{EventKind, SourceId};

use super::control::{Control, clears_controls, is_holding};
use crate::transaction::When;

/// The keys, pedals and wheels that are away from rest, and the sources that hold each. It is used under the router's lock.
#[derive(Default)]
pub(crate) struct HeldNotes {
    /// Each holder has the time of its press, which may be still to come.
    holders: BTreeMap<Control, Vec<(SourceId, When)>>,
}

impl HeldNotes {
    pub(crate) fn track(&mut self, source: SourceId, at: When, event: EventKind) {
        let control = Control::of(event);
        if clears_controls(event) {
            self.holders.retain(|held, _| !held.is_cleared_by(event));
        } else if control.release().is_some() && is_holding(event) {
            // Two sources can hold one key or pedal, but a wheel is where it was last put.
            let is_wheel = matches!(control, Control::Pressure { .. } | Control::Bend { .. });
            let holders = self.holders.entry(control).or_default();
            holders.retain(|(holder, _)| *holder != source && !is_wheel);
            holders.push((source, at));
        } else {
            // The engine knows one key for each channel, so anybody's release ends it.
            self.holders.remove(&control);
        }
    }

    pub(crate) fn is_holding(&self, source: SourceId) -> bool {
        self.holders.values().flatten().any(|(holder, _)| *holder == source)
    }

    /// Forgets `source`. Returns the releases of what it alone held, notes first, each with the time of its press.
    pub(crate) fn remove(&mut self, source: SourceId) -> Vec<(EventKind, When)> {
        let mut releases = Vec::new();
        self.holders.retain(|control, holders| {
            if let [(holder, at)] = holders[..]
                && holder == source
            {
                releases.extend(control.release().map(|release| (release, at)));
            }
            holders.retain(|(holder, _)| *holder != source);
            !holders.is_empty()
        });
        releases
    }

    /// For a panic, which ends the notes and lifts the pedals that sustain them.
    pub(crate) fn forget_notes(&mut self) {
        self.holders.retain(|control, _| !control.release().is_some_and(EventKind::is_release));
    }
}

#[cfg(test)]
mod tests {
    use tonewire_protocol::midi::MidiMessage;

    use super::*;

    fn midi(bytes: &[u8]) -> EventKind {
        EventKind::Midi(MidiMessage::from_bytes(bytes).unwrap())
    }

    fn releases(held: &mut HeldNotes, source: u32) -> Vec<EventKind> {
        held.remove(SourceId::live(source)).into_iter().map(|(release, _)| release).collect()
    }

    #[test]
    fn a_source_releases_what_it_alone_holds() {
        let mut held = HeldNotes::default();
        let first: [&[u8]; 6] =
            [&[0xe0, 0, 0], &[0xb0, 65, 127], &[0xd0, 9], &[0x90, 60, 1], &[0x90, 62, 1], &[0xb0, 7, 127]];
        let second: [&[u8]; 5] = [&[0x90, 62, 1], &[0xe0, 0, 127], &[0x91, 40, 1], &[0xb1, 64, 127], &[0xb1, 123, 0]];
        for (source, messages) in [(1, &first[..]), (2, &second)] {
            messages.iter().for_each(|bytes| held.track(SourceId::live(source), When::Now, midi(bytes)));
        }
        assert_eq!(releases(&mut held, 1), [midi(&[0x80, 60, 0]), midi(&[0xb0, 65, 0]), midi(&[0xd0, 0])]);
        assert_eq!(releases(&mut held, 2), [midi(&[0x80, 62, 0]), midi(&[0xb1, 64, 0]), midi(&[0xe0, 0, 64])]);
        assert!(held.holders.is_empty());
    }
}
