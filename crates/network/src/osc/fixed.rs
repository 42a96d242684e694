//! The addresses that every server has, besides those of keys. No other is heard, matched by a pattern or listed.

/// An argument, with a value that is fit to send.
#[derive(Clone, Copy)]
pub(crate) enum Takes {
    Trigger,
    Text,
    Float(f64),
    Whole { value: i64, min: i64, max: i64 },
}

use Takes::{Float, Text, Trigger};

const fn whole(value: i64, min: i64, max: i64) -> Takes {
    Takes::Whole { value, min, max }
}

const fn note(velocity: i64) -> [Takes; 3] {
    [whole(60, 0, 127), whole(velocity, 0, 127), whole(1, 1, 16)]
}

/// Each with its description. What they do is in [`super::addresses`].
pub(crate) const ADDRESSES: &[(&str, &str, &[Takes])] = &[
    ("/note/on", "Presses a key: key, velocity, channel", &note(100)),
    ("/note/off", "Releases a key: key, velocity, channel", &note(0)),
    ("/midi", "The bytes of a MIDI message", &[whole(176, 128, 255), whole(1, 0, 127), whole(0, 0, 127)]),
    ("/panic", "Fades out every voice", &[Trigger]),
    ("/hello", "Asks for every value now, and for changes from then on", &[Trigger]),
    ("/bye", "Ends what `/hello` began", &[Trigger]),
    ("/record/start", "Starts a recording", &[Trigger]),
    ("/record/stop", "Ends the recording", &[Trigger]),
    ("/setlist/next", "Fades to the next patch of the set list", &[Trigger]),
    ("/setlist/previous", "Fades to the previous patch of the set list", &[Trigger]),
    ("/setlist/go", "Fades to this place in the set list", &[whole(1, 1, 128)]),
    ("/patch/add", "Adds a module: id, type", &[Text, Text]),
    ("/patch/remove", "Removes the module with this id", &[Text]),
    ("/patch/connect", "Adds a cable: from, to, amount", &[Text, Text, Float(1.0)]),
    ("/patch/disconnect", "Removes a cable: from, to", &[Text, Text]),
    ("/patch/replace", "Puts another module in one's place: id, type", &[Text, Text]),
    ("/patch/insert", "Splices in a module: id, type, from, to", &[Text, Text, Text, Text]),
    ("/patch/rename", "Changes a module's id: old, new", &[Text, Text]),
    ("/patch/load", "Fades to the patch with this name", &[Text]),
    ("/patch/save", "Saves the patch under this name", &[Text]),
    ("/patch/undo", "Takes back the last change", &[Trigger]),
    ("/patch/redo", "Applies again what was taken back", &[Trigger]),
    ("/scope/subscribe", "Starts `/scope/data` for a port such as `filter.out`", &[Text]),
    ("/scope/unsubscribe", "Ends `/scope/data` for a port such as `filter.out`", &[Text]),
    ("/spectrum/subscribe", "Starts `/spectrum/data` for a port such as `filter.out`", &[Text]),
    ("/spectrum/unsubscribe", "Ends `/spectrum/data` for a port such as `filter.out`", &[Text]),
    ("/meter/subscribe", "Starts `/meter/data` for a port such as `filter.out`", &[Text]),
    ("/meter/unsubscribe", "Ends `/meter/data` for a port such as `filter.out`", &[Text]),
];

pub(super) fn addresses() -> impl Iterator<Item = &'static str> {
    ADDRESSES.iter().map(|(address, ..)| *address)
}
