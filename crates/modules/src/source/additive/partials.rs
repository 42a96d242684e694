//! The list of partials.

use serde_json::Value;

use crate::api::analysis_data::{self, Fields};
use crate::api::prelude::*;

pub(super) const MAX_PARTIALS: usize = 256;
const LEVELS: std::ops::RangeInclusive<f64> = -16.0..=16.0;

pub(super) struct Partial {
    pub(super) ratio: f32,
    /// How far above the fundamental it lies; 0 if below.
    pub(super) octaves: f32,
    pub(super) level: Level,
    /// The fraction of its amplitude that it loses in a frame.
    pub(super) decay_rate: f32,
}

pub(super) enum Level {
    Drawbar(usize),
    /// A level for the lowest notes, and how it changes from each analysed pitch to the next.
    Listed(f32, Vec<LevelSegment>),
}

/// Pitches are in octaves above 1 Hz.
pub(super) struct LevelSegment {
    from: f32,
    per_octave: f32,
    change: f32,
}

impl Partial {
    pub(super) fn drawbar(index: usize) -> Self {
        let ratio = index as f32 + 1.0;
        Self { ratio, octaves: ratio.log2(), level: Level::Drawbar(index), decay_rate: 0.0 }
    }
}

impl Level {
    #[inline(always)]
    pub(super) fn at<V: Lanes>(&self, pitch: V) -> V {
        let Level::Listed(lowest, segments) = self else { return V::one() };
        let mut level = V::splat(*lowest);
        for segment in segments {
            level = ((pitch - segment.from) * segment.per_octave).clamp(0.0, 1.0).mul_add(segment.change, level);
        }
        level
    }
}

pub(super) fn read(list: &Value, sample_rate: f32) -> Result<Vec<Partial>, Problem> {
    analysis_data::list(list, "partials", MAX_PARTIALS, |partial| {
        let fields = Fields::of(partial, &["ratio", "level", "decay"])?;
        let ratio = fields.number("ratio", 0.001..=2048.0)? as f32;
        let level = if fields.has("level") { fields.read("level", level)? } else { Level::Listed(1.0, Vec::new()) };
        let decay = if fields.has("decay") { fields.number("decay", 0.001..=120.0)? } else { f64::INFINITY };
        let decay_rate = 1.0 - 1e-3f64.powf(1.0 / (decay * f64::from(sample_rate)));
        Ok(Partial { ratio, octaves: ratio.log2().max(0.0), level, decay_rate: decay_rate as f32 })
    })
}

/// A number, or pairs of a pitch in Hz and the level there.
fn level(value: &Value) -> Result<Level, Problem> {
    if !value.is_array() {
        return Ok(Level::Listed(analysis_data::number(value, &LEVELS)? as f32, Vec::new()));
    }
    let mut points = analysis_data::list(value, "pairs of pitch and level", analysis_data::MAX_REGISTERS, |point| {
        let Some([pitch, level]) = point.as_array().map(Vec::as_slice) else {
            return Err(Problem::new(tonewire_protocol::Code::BadValue, "this is not a pair of pitch and level")
                .hint("write levels that follow the pitch as in [[110, 0.2], [440, 0.5]]"));
        };
        let pitch = analysis_data::number(pitch, &analysis_data::PITCHES).map_err(|problem| problem.within(0))?;
        Ok((pitch.log2() as f32, analysis_data::number(level, &LEVELS).map_err(|problem| problem.within(1))? as f32))
    })?;
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let segments = points.windows(2).map(|pair| LevelSegment {
        from: pair[0].0,
        per_octave: 1.0 / (pair[1].0 - pair[0].0).max(1e-3),
        change: pair[1].1 - pair[0].1,
    });
    Ok(Level::Listed(points[0].1, segments.collect()))
}
