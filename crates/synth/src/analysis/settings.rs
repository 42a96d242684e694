//! Checks a request, and fills in its defaults.

use std::ops::RangeInclusive;
use std::time::Duration;

use tonewire_engine::TapPoint;
use tonewire_protocol::rpc::VoiceChoice;
use tonewire_protocol::{Code, Endpoint, Problem, Unit};

use super::frames::StreamRequest;
use super::scope::ScopeSettings;
use super::spectrum::{SpectrumSettings, Window};

/// Frames a second.
const RATES: RangeInclusive<f64> = 0.1..=120.0;
const POINTS: RangeInclusive<u32> = 2..=8192;
const SIZES: RangeInclusive<u32> = 64..=32_768;
const BANDS: RangeInclusive<u32> = 1..=8192;
/// In seconds.
const AVERAGING: RangeInclusive<f64> = 0.0..=60.0;
const MIN_WINDOW: f64 = 0.0001;
/// In samples. The rest of a tap's history is for the trigger to search.
const MAX_WINDOW: f64 = 96_000.0;
const AUDIO_INTERVAL: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Settings {
    /// From one frame to the next.
    pub(super) interval: Duration,
    pub(super) kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Scope(ScopeSettings),
    Spectrum(SpectrumSettings),
    Meter,
    Audio,
}

pub(super) fn read(request: &StreamRequest, sample_rate: u32) -> Result<(TapPoint, Settings), Problem> {
    let (port, voices, interval, kind) = match request {
        StreamRequest::Scope(scope) => {
            let windows = MIN_WINDOW..=MAX_WINDOW / f64::from(sample_rate);
            let settings = ScopeSettings {
                channel: scope.channel,
                window: within("window", scope.window.unwrap_or(0.02), windows, Unit::Seconds)?,
                points: within("points", scope.points.unwrap_or(512), POINTS, Unit::None)? as usize,
                trigger: scope.trigger.unwrap_or(true),
            };
            (&scope.port, scope.voices, interval(scope.rate)?, Kind::Scope(settings))
        }
        StreamRequest::Spectrum(spectrum) => {
            let window = spectrum.window.as_deref().map_or(Ok(Window::HANN), Window::named);
            let settings = SpectrumSettings {
                channel: spectrum.channel,
                size: fft_size(spectrum.size.unwrap_or(4096))?,
                window: window.map_err(|problem| problem.within("window"))?,
                averaging: within("averaging", spectrum.averaging.unwrap_or(0.0), AVERAGING, Unit::Seconds)?,
                scale: spectrum.scale,
                bands: within("bands", spectrum.bands.unwrap_or(128), BANDS, Unit::None)? as usize,
            };
            (&spectrum.port, spectrum.voices, interval(spectrum.rate)?, Kind::Spectrum(settings))
        }
        StreamRequest::Meter(meter) => (&meter.port, meter.voices, interval(meter.rate)?, Kind::Meter),
        StreamRequest::Audio(audio) => (&audio.port, audio.voices, AUDIO_INTERVAL, Kind::Audio),
    };
    let port = port.as_deref().map(str::parse::<Endpoint>).transpose().map_err(|problem| problem.within("port"))?;
    let port = port.map(|Endpoint { module, port }| (module, port));
    Ok((TapPoint { port, newest_voice: voices == VoiceChoice::Newest }, Settings { interval, kind }))
}

fn interval(rate: Option<f64>) -> Result<Duration, Problem> {
    within("rate", rate.unwrap_or(30.0), RATES, Unit::None).map(|rate| Duration::from_secs_f64(rate.recip()))
}

fn fft_size(size: u32) -> Result<usize, Problem> {
    if within("size", size, SIZES, Unit::None)?.is_power_of_two() {
        return Ok(size as usize);
    }
    let above = size.next_power_of_two();
    let problem = Problem::new(Code::BadValue, format!("`size` takes a power of two, not {size}"));
    Err(problem.hint(format!("try {} or {above}", above / 2)).within("size"))
}

fn within<T>(name: &str, value: T, range: RangeInclusive<T>, unit: Unit) -> Result<T, Problem>
where
    T: Copy + PartialOrd + Into<f64>,
{
    if range.contains(&value) {
        return Ok(value);
    }
    let [value, min, max] = [value, *range.start(), *range.end()].map(|number| unit.show(number.into()));
    let problem = Problem::new(Code::BadValue, format!("{value} is out of range for `{name}`"));
    Err(problem.hint(format!("give a value from {min} to {max}")).within(name))
}
