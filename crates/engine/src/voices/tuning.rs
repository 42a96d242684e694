//! The pitch of each key, from a keyboard's Scala files.

use tonewire_formats::scala::{KeyMap, Scale};
use tonewire_modules::Setup;
use tonewire_protocol::{Code, Problem};

use crate::midi::note::nearest_key;

/// A pitch is clamped to within this many semitones of key 0, which is far out of hearing.
const MAX_PITCH: f64 = 1200.0;

/// For each key that plays, the key number of equal temperament that has its pitch.
pub(crate) struct Tuning([Option<f32>; 128]);

impl Tuning {
    /// The parameters that name the files.
    pub(crate) const FILES: [&str; 2] = ["scale", "key_map"];

    /// None if the keyboard names neither file.
    pub(crate) fn read(setup: &Setup<'_>) -> Result<Option<Self>, Problem> {
        let [scale_param, map_param] = Self::FILES;
        let scale = read_file(setup, scale_param, Scale::parse)?;
        let map = read_file(setup, map_param, KeyMap::parse)?;
        if scale.is_none() && map.is_none() {
            return Ok(None);
        }
        let tuning = Self::new(&scale.unwrap_or_default(), &map.unwrap_or_default());
        tuning.map(Some).map_err(|problem| problem.within(map_param))
    }

    fn new(scale: &Scale, map: &KeyMap) -> Result<Self, Problem> {
        let octave = scale.pitch(if map.octave == 0 { scale.note_count() } else { map.octave });
        let above_middle = |key: i64| {
            let steps = key - map.middle;
            let size = map.degrees.len() as i64;
            if size == 0 {
                return Some(scale.pitch(steps));
            }
            Some(steps.div_euclid(size) as f64 * octave + scale.pitch(map.degrees[steps.rem_euclid(size) as usize]?))
        };
        let reference = above_middle(map.reference_key).ok_or_else(|| {
            Problem::new(Code::BadValue, format!("the key map leaves its reference key, {}, silent", map.reference_key))
                .hint("give that key a degree, or choose another reference key")
        })?;
        Ok(Self(std::array::from_fn(|key| {
            let pitch = map.reference_pitch + (above_middle(key as i64)? - reference);
            (map.keys.contains(&(key as i64)) && !pitch.is_nan()).then(|| pitch.clamp(-MAX_PITCH, MAX_PITCH) as f32)
        })))
    }

    /// A fractional key is interpolated between its two neighbours. Beside a silent key, or past either end of the
    /// keyboard, its distance from the nearest key counts in semitones.
    pub(crate) fn pitch(&self, key: f32) -> Option<f32> {
        let nearest = nearest_key(key);
        let pitch = self.0[usize::from(nearest)]?;
        let offset = key - f32::from(nearest);
        if offset == 0.0 {
            return Some(pitch);
        }
        let neighbour = usize::from(nearest).checked_add_signed(if offset > 0.0 { 1 } else { -1 });
        Some(match neighbour.and_then(|neighbour| *self.0.get(neighbour)?) {
            Some(neighbour) => pitch + (neighbour - pitch) * offset.abs(),
            None => pitch + offset,
        })
    }
}

fn read_file<T>(setup: &Setup<'_>, param: &str, parse: fn(&[u8]) -> Result<T, Problem>) -> Result<Option<T>, Problem> {
    let name = setup.value(param);
    let Some(name) = name.as_str().filter(|name| !name.trim().is_empty()) else { return Ok(None) };
    let bytes = setup.files.read(name).map_err(|problem| problem.within(param))?;
    parse(&bytes).map(Some).map_err(|mut problem| {
        // The problem's own location is the parameter, in the patch.
        let line = problem.place.line.take().map(|line| format!(", line {line}")).unwrap_or_default();
        problem.message = format!("{}{line}: {}", tonewire_protocol::quote(name), problem.message);
        problem.within(param)
    })
}
