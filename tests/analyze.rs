//! `tonewire analyze`, on recordings whose filters and partials are known.

use std::f64::consts::{PI, TAU};
use std::process::{Command, Output};

use serde_json::{Value, json};
use tempfile::TempDir;
use tonewire_measure::{Spectrum, cents_off, decibels};

const RATE: u32 = 44_100;
/// The centre and bandwidth of each resonance of the known filter, in Hz.
const RESONANCES: [(f64, f64); 3] = [(500.0, 200.0), (1500.0, 250.0), (2800.0, 300.0)];

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// Writes `sound`, a function of seconds, with a quarter of a second of silence on either side.
    fn record(&self, name: &str, seconds: f64, mut sound: impl FnMut(f64) -> f64) {
        let sample_format = hound::SampleFormat::Float;
        let spec = hound::WavSpec { channels: 1, sample_rate: RATE, bits_per_sample: 32, sample_format };
        let mut writer = hound::WavWriter::create(self.0.path().join(name), spec).unwrap();
        for frame in 0..((seconds + 0.5) * f64::from(RATE)) as u32 {
            let time = f64::from(frame) / f64::from(RATE) - 0.25;
            writer.write_sample(if (0.0..seconds).contains(&time) { sound(time) as f32 } else { 0.0 }).unwrap();
        }
        writer.finalize().unwrap();
    }

    fn run(&self, arguments: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tonewire"));
        command.env("TONEWIRE_SETTINGS", "none").args(arguments.split(' ')).current_dir(self.0.path()).output().unwrap()
    }

    fn succeed(&self, arguments: &str) -> Vec<u8> {
        let output = self.run(arguments);
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    fn analyze(&self, arguments: &str) -> Value {
        serde_json::from_slice(&self.succeed(&format!("analyze {arguments}"))).unwrap()
    }

    /// The spectrum of `modules` in series, at 48 kHz.
    fn play(&self, mut modules: Value) -> Spectrum {
        modules["out"] = json!({ "type": "output", "limit": false });
        let ids: Vec<&str> = modules.as_object().unwrap().keys().map(String::as_str).collect();
        let patch = json!({ "modules": modules, "cables": [ids.join(" -> ")] });
        std::fs::write(self.0.path().join("patch.json"), patch.to_string()).unwrap();
        self.succeed("render patch.json -o out.wav --seconds 1.2 --format f32");
        let samples = hound::WavReader::open(self.0.path().join("out.wav")).unwrap().into_samples();
        let left: Vec<f32> = samples.step_by(2).map(Result::unwrap).collect();
        Spectrum::new(&left[9600..48_000], 48_000)
    }

    /// In dB: how far the filter in body.json is from the known one at harmonics of `pitch`, apart from its level.
    fn filter_error(&self, pitch: f64) -> f64 {
        let harmonics = 1..=(4000.0 / pitch) as u32;
        let partials: Vec<Value> = harmonics.clone().map(|n| json!({ "ratio": n, "level": 0.01 })).collect();
        let comb = json!({ "type": "additive", "freq": pitch, "partials": partials });
        let spectrum = self.play(json!({ "comb": comb, "body": { "type": "body", "file": "body.json" } }));
        let frequencies = harmonics.map(|n| f64::from(n) * pitch);
        let errors: Vec<f64> = frequencies.map(|f| decibels(spectrum.amplitude(f) / known_gain(f))).collect();
        let level = errors.iter().sum::<f64>() / errors.len() as f64;
        let worst = errors.iter().map(|error| (error - level).abs()).fold(0.0, f64::max);
        println!("figure: error of a recovered filter in dB: {worst:.2}");
        worst
    }
}

/// The a1 and a2 of each resonance.
fn known_poles() -> [(f64, f64); 3] {
    RESONANCES.map(|(centre, bandwidth)| {
        let radius = (-PI * bandwidth / f64::from(RATE)).exp();
        (-2.0 * radius * (TAU * centre / f64::from(RATE)).cos(), radius * radius)
    })
}

/// 1 at DC.
fn known_gain(frequency: f64) -> f64 {
    let w = TAU * frequency / f64::from(RATE);
    let gain = |(a1, a2): (f64, f64)| (1.0 + a1 + a2) / f64::hypot((1.0 + a2) * w.cos() + a1, (1.0 - a2) * w.sin());
    known_poles().map(gain).iter().product()
}

fn through_known_filter(mut source: impl FnMut(f64) -> f64) -> impl FnMut(f64) -> f64 {
    let poles = known_poles();
    let mut past = [(0.0, 0.0); 3];
    move |time| {
        poles.iter().zip(&mut past).fold(source(time), |x, ((a1, a2), past)| {
            *past = ((1.0 + a1 + a2) * x - a1 * past.0 - a2 * past.1, past.0);
            past.0
        })
    }
}

fn noise() -> impl FnMut(f64) -> f64 {
    let mut state = 1u64;
    move |_| {
        state = state * 48_271 % 2_147_483_647;
        state as f64 / 2_147_483_647.0 - 0.5
    }
}

fn harmonics(pitch: f64, levels: &[f64], time: f64) -> f64 {
    levels.iter().zip(1..).map(|(level, n)| level * (TAU * pitch * f64::from(n) * time).sin()).sum()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn a_known_filter_is_recovered_from_a_note_and_holds_between_its_harmonics() {
    for (source, slope) in [("flat", 0), ("saw", -1)] {
        let folder = Folder::new();
        let levels: Vec<f64> = (1..200).map(|n| 0.01 * f64::from(n).powi(slope)).collect();
        folder.record("note.wav", 1.0, through_known_filter(|time| harmonics(98.0, &levels, time)));
        folder.succeed(&format!("analyze lpc note.wav --source {source} -o body.json"));
        assert!(folder.filter_error(98.0) < 0.5);
        assert!(folder.filter_error(131.0) < 1.0);
    }
}

#[test]
fn a_known_filter_is_recovered_from_noise() {
    let folder = Folder::new();
    folder.record("noise.wav", 4.0, through_known_filter(noise()));
    folder.succeed("analyze lpc noise.wav -o body.json");
    assert!(folder.filter_error(100.0) < 2.0);
}

#[test]
fn harmonics_are_recovered_through_vibrato_noise_and_a_weak_fundamental() {
    let folder = Folder::new();
    let levels = [0.01, 0.3, 0.08, 0.15, 0.0, 0.02, 0.004];
    for pitch in [32.7, 196.0, 1568.0] {
        let mut white_noise = noise();
        folder.record("note.wav", 2.5, |time| {
            let warped_time = time + 0.004 / (TAU * 5.5) * (TAU * 5.5 * time).sin();
            harmonics(pitch, &levels, warped_time) * (time / 0.1).min(1.0) + 3e-4 * white_noise(time)
        });
        assert!(cents_off(number(&folder.analyze("lpc note.wav")["filters"][0]["pitch"]), pitch) < 1.0);
        let found = folder.analyze("partials note.wav")["partials"].take();
        assert_eq!(found.as_array().unwrap().len(), 6, "{found}");
        for (partial, harmonic) in found.as_array().unwrap().iter().zip([1, 2, 3, 4, 6, 7]) {
            assert!(cents_off(number(&partial["ratio"]), harmonic as f64) < 1.0, "{partial}");
            assert!(decibels(number(&partial["level"]) / levels[harmonic - 1]).abs() < 0.1, "{partial}");
            assert!(partial.get("decay").is_none(), "{partial}");
        }
    }
}

#[test]
fn a_bell_gives_its_ratios_levels_and_decays() {
    let folder = Folder::new();
    let bell = [(1.0, 0.4, 3.0), (2.756, 0.25, 1.5), (5.404, 0.1, 0.8), (8.933, 0.05, 0.5)];
    let ring =
        |time: f64| bell.map(|(r, level, decay)| level * 1e-3f64.powf(time / decay) * (TAU * 330.0 * r * time).sin());
    folder.record("bell.wav", 3.0, |time| ring(time).iter().sum());
    let found = folder.analyze("partials bell.wav")["partials"].take();
    assert_eq!(found.as_array().unwrap().len(), bell.len(), "{found}");
    for (partial, (ratio, level, decay)) in found.as_array().unwrap().iter().zip(bell) {
        assert!(cents_off(number(&partial["ratio"]), ratio) < 1.0, "{partial}");
        assert!(decibels(number(&partial["level"]) / level).abs() < 0.5, "{partial}");
        assert!((number(&partial["decay"]) / decay - 1.0).abs() < 0.02, "{partial}");
    }
    let strongest = folder.analyze("partials bell.wav --count 1 --sustain --pitch 165")["partials"].take();
    assert!(strongest[0]["ratio"] == 2 && strongest[0].get("decay").is_none() && strongest.get(1).is_none());
}

#[test]
fn additive_plays_each_register_as_it_was_recorded() {
    let folder = Folder::new();
    let registers = [(110.0, [0.1, 0.3, 0.2]), (440.0, [0.4, 0.05, 0.0])];
    for (name, (pitch, levels)) in ["low.wav", "high.wav"].into_iter().zip(registers) {
        folder.record(name, 1.0, |time| harmonics(pitch, &levels, time));
    }
    folder.succeed("analyze partials high.wav low.wav --harmonic -o horn.json");
    for (pitch, levels) in registers {
        let spectrum = folder.play(json!({ "horn": { "type": "additive", "freq": pitch, "file": "horn.json" } }));
        for (level, n) in levels.into_iter().zip(1..) {
            assert!((spectrum.amplitude(pitch * f64::from(n)) - level).abs() < 0.002, "harmonic {n} of {pitch} Hz");
        }
    }
}

#[test]
fn from_and_to_choose_among_notes() {
    let folder = Folder::new();
    folder.record("two.wav", 2.0, |time| harmonics(if time < 1.0 { 200.0 } else { 310.0 }, &[0.5], time));
    for (span, pitch) in [("--to 1.2", 200.0), ("--from 1.3", 310.0), ("--from 300ms --to 0.5", 200.0)] {
        assert!(cents_off(number(&folder.analyze(&format!("lpc two.wav {span}"))["filters"][0]["pitch"]), pitch) < 1.0);
    }
}

#[test]
fn what_cannot_be_analysed_is_named_and_nothing_is_written() {
    let folder = Folder::new();
    folder.record("silence.wav", 1.0, |_| 0.0);
    folder.record("noise.wav", 1.0, noise());
    std::fs::write(folder.0.path().join("text.wav"), "not a sound").unwrap();
    for (arguments, expected) in [
        ("lpc silence.wav -o x.json", "`silence.wav`: the recording is silent"),
        ("partials noise.wav -o x.json", "no pitch"),
        ("lpc noise.wav text.wav -o x.json", "`text.wav`: it is not a WAV"),
        ("lpc missing.wav -o x.json", "cannot read `missing.wav`"),
        ("lpc noise.wav --from 9 -o x.json", "within its 1.50 s"),
        ("lpc noise.wav --from 1 --to 0.5 -o x.json", "0.000 s of sound"),
        ("lpc noise.wav --pitch 3 -o x.json", "from 20 to 8000 Hz"),
        ("lpc noise.wav -o noise.wav", "both read and written"),
    ] {
        let output = folder.run(&format!("analyze {arguments}"));
        let printed = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && printed.contains(expected), "{arguments}: {printed}");
        assert!(!folder.0.path().join("x.json").exists());
    }
}
