//! Finds a note's partials: the peaks of its spectrum, and how each dies away.

use serde_json::{Value, json};
use tonewire_protocol::{Code, Problem};

use super::note::{Note, rounded};
use super::spectrogram::Spectrogram;

/// Cycles in a frame. A partial then spreads an eighth of the pitch to either side.
const CYCLES: f64 = 32.0;
/// As a share of the pitch: what lies this near a peak belongs to it, which takes in vibrato.
const HALF_WIDTH: f64 = 0.15;
/// 10 dB, which the peaks of averaged noise do not reach.
const PROMINENCE: f64 = 10.0;
/// −70 dB from the strongest partial.
const MIN_LEVEL: f64 = 3e-4;
/// In seconds. A partial that takes longer to fall by 60 dB is steady.
const MAX_DECAY: f64 = 120.0;
/// The share of a level's variance that a linear decay must explain, to be told from a fluctuation.
const MIN_R_SQUARED: f64 = 0.8;

/// What the user knows of the instrument.
#[derive(Clone, Copy, clap::Args)]
pub(super) struct Kind {
    /// Write no decays, for an instrument that holds its notes
    #[arg(long)]
    sustain: bool,
    /// Measure at whole multiples of the pitch, for a blown, bowed or sung note
    #[arg(long)]
    harmonic: bool,
}

pub(super) struct Register {
    pitch: f64,
    partials: Vec<Partial>,
}

#[derive(Clone, Copy)]
struct Partial {
    ratio: f64,
    /// The amplitude, at the note's onset if it decays.
    level: f64,
    decay: Option<f64>,
}

pub(super) fn find(note: &Note, Kind { sustain, harmonic }: Kind) -> Result<Register, Problem> {
    let pitch = note.pitch.ok_or_else(|| {
        Problem::new(Code::BadValue, "no pitch was found").hint("use a recording of one note, or give `--pitch`")
    })?;
    let spectrogram = Spectrogram::new(&note.samples, note.rate, CYCLES / pitch);
    let half_width = if harmonic { 0.5 * pitch } else { (HALF_WIDTH * pitch).max(spectrogram.lobe()).min(0.5 * pitch) };
    let whole = fit_decay(&spectrogram.power_over_time(0.0, note.rate)).filter(|_| !sustain);
    let measure = |peak: f64| {
        let (level, decay) = match fit_decay(&spectrogram.power_over_time(peak, half_width)).filter(|_| !sustain) {
            // A fast fall says little about the time before it was watched, so it is followed back 20 dB at most.
            Some(line) if whole.is_some() || line.drop > 6.0 => {
                (10f64.powf((line.start + (line.rate * note.age).min(20.0)) / 20.0), Some(60.0 / line.rate))
            }
            _ => (spectrogram.power(peak, half_width).sqrt(), None),
        };
        let ratio = if harmonic { (peak / pitch).round() } else { spectrogram.centroid(peak, half_width) / pitch };
        Partial { ratio, level: level.min(16.0), decay }
    };
    let harmonics = || (1..=(0.5 * note.rate / pitch) as u32).map(|n| f64::from(n) * pitch).collect();
    let peaks = if harmonic { harmonics() } else { spectrogram.peaks(half_width, PROMINENCE) };
    let peaks = peaks.into_iter().filter(|peak| (0.2..2000.0).contains(&(peak / pitch)));
    let mut partials: Vec<Partial> = peaks.map(measure).collect();
    let strongest = partials.iter().map(|partial| partial.level).fold(0.0, f64::max);
    if strongest == 0.0 {
        let problem = Problem::new(Code::BadValue, "no partial stands out from the noise");
        return Err(problem.hint("use a longer or cleaner note"));
    }
    partials.retain(|partial| partial.level >= MIN_LEVEL * strongest);
    // A partial of a dying note that wavers too much to be timed must not ring for ever.
    if let Some(whole) = whole {
        for partial in &mut partials {
            partial.decay = partial.decay.or(Some(60.0 / whole.rate));
        }
    }
    Ok(Register { pitch, partials })
}

/// A decay that is linear in dB.
struct Decay {
    /// The level at time zero.
    start: f64,
    /// Per second.
    rate: f64,
    /// Over the time that it was watched.
    drop: f64,
}

/// The least-squares line through powers over time, if they do decay along one.
fn fit_decay(power_over_time: &[(f64, f64)]) -> Option<Decay> {
    // 40 dB down, the noise takes over.
    let floor = power_over_time.iter().fold(0.0, |floor: f64, (_, power)| floor.max(power * 1e-4));
    let last = power_over_time.iter().rposition(|(_, power)| *power > floor)?;
    let points: Vec<(f64, f64)> =
        power_over_time[..=last].iter().map(|&(time, power)| (time, 10.0 * power.max(floor).log10())).collect();
    let mean = |of: &dyn Fn(f64, f64) -> f64| points.iter().map(|&(t, l)| of(t, l)).sum::<f64>() / points.len() as f64;
    let time = mean(&|t, _| t);
    let level = mean(&|_, l| l);
    let covariance = mean(&|t, l| (t - time) * (l - level));
    let rate = -covariance / mean(&|t, _| (t - time).powi(2));
    let is_linear = -rate * covariance > MIN_R_SQUARED * mean(&|_, l| (l - level).powi(2));
    let drop = rate * (points[last].0 - points[0].0);
    (is_linear && rate > 60.0 / MAX_DECAY).then_some(Decay { start: level + rate * time, rate, drop })
}

/// One list for all registers: partials of nearly the same ratio are one, with a level at each pitch.
pub(super) fn merge(mut registers: Vec<Register>, count: usize) -> Vec<Value> {
    registers.sort_by(|a, b| a.pitch.total_cmp(&b.pitch));
    // Each row has a slot for every register.
    let mut rows: Vec<Vec<Option<Partial>>> = Vec::new();
    for (index, register) in registers.iter().enumerate() {
        for &partial in &register.partials {
            let fits =
                |row: &Vec<Option<Partial>>| row[index].is_none() && (ratio(row) - partial.ratio).abs() < HALF_WIDTH;
            let row = rows.iter().position(fits).unwrap_or_else(|| {
                rows.push(vec![None; registers.len()]);
                rows.len() - 1
            });
            rows[row][index] = Some(partial);
        }
    }
    rows.sort_by(|a, b| power(b).total_cmp(&power(a)));
    rows.truncate(count);
    rows.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));

    let written = |row: &Vec<Option<Partial>>| {
        let level = |partial: &Option<Partial>| rounded(partial.map_or(0.0, |partial| partial.level), 3);
        let pairs = registers.iter().zip(row).map(|(register, own)| json!([rounded(register.pitch, 4), level(own)]));
        let level = if let [only] = &row[..] { level(only) } else { pairs.collect() };
        let mut partial = json!({ "ratio": rounded(ratio(row), 5), "level": level });
        let decays: Option<Vec<f64>> = row.iter().flatten().map(|partial| partial.decay).collect();
        if let Some(decays) = decays {
            partial["decay"] = rounded((decays.iter().sum::<f64>() / decays.len() as f64).max(0.001), 3);
        }
        partial
    };
    rows.iter().map(written).collect()
}

fn power(row: &[Option<Partial>]) -> f64 {
    row.iter().flatten().map(|partial| partial.level.powi(2)).sum()
}

fn ratio(row: &[Option<Partial>]) -> f64 {
    row.iter().flatten().map(|partial| partial.ratio * partial.level.powi(2)).sum::<f64>() / power(row)
}
