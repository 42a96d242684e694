//! Standard MIDI Files, as messages at times in seconds.

use midly::{EventIter, Format, Fps, MetaMessage, Timing, TrackEventKind, live::LiveEvent};
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::rpc::{NumberList, PlayMidi};
use tonewire_protocol::{Code, Problem};

/// Microseconds in a beat, until a file says otherwise.
const DEFAULT_TEMPO: u32 = 500_000;
const MAX_WARNINGS: usize = 20;

/// The chosen tracks of a file, merged.
#[derive(Default)]
pub struct MidiFile {
    /// In order of time.
    pub messages: Vec<(f64, MidiMessage)>,
    /// Where the longest track ends.
    pub seconds: f64,
    pub warnings: Vec<Problem>,
}

enum Event {
    Message(MidiMessage),
    /// Microseconds in a beat.
    Tempo(u32),
    End,
}

impl MidiFile {
    /// Problems and warnings call the file `name`.
    pub fn read(bytes: &[u8], name: &str, selection: &Selection) -> Result<Self, Problem> {
        let mut file = Self::parse(bytes, selection).map_err(|problem| problem.in_file(name))?;
        file.warnings = file.warnings.into_iter().map(|warning| warning.in_file(name)).collect();
        Ok(file)
    }

    fn parse(bytes: &[u8], selection: &Selection) -> Result<Self, Problem> {
        let refuse = |why: &str| {
            Problem::new(Code::Syntax, format!("this is not a MIDI file that can be played: {why}"))
                .hint("export it again as a Standard MIDI File")
        };
        // midly negates this byte, which overflows for 0x80. It reads every header, and not only the first.
        if bytes.windows(13).any(|header| header[12] == 0x80 && header.starts_with(b"MThd")) {
            return Err(refuse("its frame rate is not one of SMPTE's"));
        }
        let (header, tracks) = midly::parse(bytes).map_err(|error| refuse(error.kind().message()))?;
        if matches!(header.timing, Timing::Timecode(_, 0)) || header.timing == Timing::Metrical(0.into()) {
            return Err(refuse("it has zero ticks to the beat"));
        }

        let mut file = MidiFile::default();
        let declared = tracks.size_hint().0;
        let mut found = 0;
        let mut events = Vec::new();
        let mut broken = 0;
        for track in tracks.flatten() {
            found += 1;
            // The tracks of a type 2 file are separate sequences, each with its own tempo.
            let is_sequence = header.format == Format::Sequential;
            let is_chosen = selection.has_track(found);
            if is_sequence && !is_chosen {
                continue;
            }
            let keeps = |message: MidiMessage| is_chosen && selection.has_channel_of(message);
            if let Some(offset) = read_track(track, bytes, keeps, &mut events) {
                broken += 1;
                if broken <= MAX_WARNINGS {
                    file.warn_of_damage(format!("track {found} breaks off at byte {offset}"));
                }
            }
            if is_sequence {
                file.append(std::mem::take(&mut events), header.timing);
            }
        }
        file.append(events, header.timing);
        if broken > MAX_WARNINGS {
            file.warn_of_damage(format!("{} more tracks break off", broken - MAX_WARNINGS));
        }
        if found < declared {
            let missing = found + 1;
            let end = bytes.len();
            file.warn_of_damage(format!(
                "the header promises {declared} tracks, and there are {found}: track {missing} has not begun by byte {end}"
            ));
        }
        file.warnings.extend(selection.check(found, &file.messages)?);
        Ok(file)
    }

    fn warn_of_damage(&mut self, message: String) {
        let hint = "the file is damaged; what comes before that is played";
        self.warnings.push(Problem::new(Code::Syntax, message).hint(hint));
    }

    /// Adds events that are timed in ticks, after what the file has so far.
    fn append(&mut self, mut events: Vec<(u64, Event)>, timing: Timing) {
        events.sort_by_key(|(tick, _)| *tick);
        let mut tempo = DEFAULT_TEMPO;
        let mut tempo_tick = 0;
        let mut tempo_seconds = self.seconds;
        for (tick, event) in events {
            let ticks = (tick - tempo_tick) as f64;
            self.seconds = tempo_seconds
                + match timing {
                    Timing::Metrical(per_beat) => ticks * f64::from(tempo) / (1e6 * f64::from(per_beat.as_int())),
                    Timing::Timecode(Fps::Fps29, per_frame) => ticks * 1.001 / (30.0 * f64::from(per_frame)),
                    Timing::Timecode(rate, per_frame) => ticks / (f64::from(rate.as_int()) * f64::from(per_frame)),
                };
            match event {
                Event::Message(message) => self.messages.push((self.seconds, message)),
                Event::Tempo(new) if new > 0 => {
                    tempo = new;
                    tempo_tick = tick;
                    tempo_seconds = self.seconds;
                }
                Event::Tempo(_) | Event::End => {}
            }
        }
    }
}

/// Returns where in `file` the track broke off, if it did.
fn read_track(
    mut track: EventIter<'_>,
    file: &[u8],
    keeps: impl Fn(MidiMessage) -> bool,
    events: &mut Vec<(u64, Event)>,
) -> Option<usize> {
    let mut tick = 0;
    let mut status = None;
    loop {
        let unread = track.unread();
        let offset = unread.as_ptr().addr().saturating_sub(file.as_ptr().addr()).min(file.len());
        // By the standard a meta or SysEx event ends running status, but real files go on using it.
        *track.running_status_mut() = status;
        let Some(Ok(event)) = track.next() else {
            let Some((delta, rest)) = skip_odd_meta_event(unread) else { return Some(offset) };
            tick += delta;
            track = EventIter::new(rest);
            continue;
        };
        status = track.running_status().or(status);
        tick += u64::from(event.delta.as_int());
        match event.kind {
            TrackEventKind::Midi { channel, message } => {
                let mut bytes = [0; 3];
                let written = LiveEvent::Midi { channel, message }.write_std(&mut bytes[..]);
                let message =
                    written.ok().and_then(|()| MidiMessage::from_bytes(&bytes)).filter(|message| keeps(*message));
                events.extend(message.map(|message| (tick, Event::Message(message))));
            }
            TrackEventKind::Meta(MetaMessage::Tempo(tempo)) => events.push((tick, Event::Tempo(tempo.as_int()))),
            TrackEventKind::Meta(MetaMessage::EndOfTrack) if track.unread().iter().all(|&byte| byte == 0) => {
                events.push((tick, Event::End));
                return None;
            }
            _ => {}
        }
    }
}

/// midly gives up at an SMPTE offset or a key signature with odd content, though neither bears on the sound.
/// If `events` starts with one, returns its delta time and what follows it.
fn skip_odd_meta_event(events: &[u8]) -> Option<(u64, &[u8])> {
    let (delta, event) = events.split_at(events.iter().take(4).position(|&byte| byte < 0x80)? + 1);
    let [0xff, 0x54 | 0x59, length @ ..0x80, content @ ..] = event else { return None };
    let delta = delta.iter().fold(0, |delta, &byte| delta << 7 | u64::from(byte & 0x7f));
    Some((delta, content.get(usize::from(*length)..)?))
}

/// The tracks and channels that are to be played, counted from 1. None is all.
#[derive(Default)]
pub struct Selection {
    pub tracks: Option<NumberList>,
    pub channels: Option<NumberList>,
}

fn includes(list: Option<&NumberList>, number: usize) -> bool {
    list.is_none_or(|list| u16::try_from(number).is_ok_and(|number| list.0.binary_search(&number).is_ok()))
}

impl Selection {
    pub fn of(call: &PlayMidi) -> Self {
        let list = |numbers: &[u16]| (!numbers.is_empty()).then(|| numbers.iter().copied().collect());
        Self { tracks: list(&call.tracks), channels: list(&call.channels) }
    }

    /// Counted from 1.
    fn has_track(&self, track: usize) -> bool {
        includes(self.tracks.as_ref(), track)
    }

    fn has_channel_of(&self, message: MidiMessage) -> bool {
        includes(self.channels.as_ref(), usize::from(message.channel().unwrap_or(0)) + 1)
    }

    /// Refuses numbers that do not exist, and warns if `chosen`, from a file of `tracks` tracks, has no notes.
    fn check(&self, tracks: usize, chosen: &[(f64, MidiMessage)]) -> Result<Option<Problem>, Problem> {
        for (list, kind, max) in [(&self.tracks, "track", tracks), (&self.channels, "channel", 16)] {
            let mut numbers = list.iter().flat_map(|list| &list.0);
            if let Some(number) = numbers.find(|&&number| !(1..=max).contains(&number.into())) {
                let problem = Problem::new(Code::BadValue, format!("there is no {kind} {number}"));
                return Err(problem.hint(format!("choose from 1 to {max}")).within(format!("{kind}s")));
            }
        }
        let is_silent = !chosen.iter().any(|(_, message)| matches!(message, MidiMessage::NoteOn { .. }));
        Ok((is_silent && (self.tracks.is_some() || self.channels.is_some())).then(|| {
            Problem::new(Code::BadValue, "the chosen tracks and channels have no notes")
                .hint("track 1 often holds only the tempo")
        }))
    }
}

#[cfg(test)]
#[test]
fn a_second_header_with_no_frame_rate_is_refused() {
    let file = b"MThd\0\0\0\x06\0\0\0\x01\0\x60MThd\0\0\0\x06\0\0\0\x01\x80\0";
    assert!(MidiFile::parse(file, &Selection::default()).is_err_and(|problem| problem.message.contains("frame rate")));
}
