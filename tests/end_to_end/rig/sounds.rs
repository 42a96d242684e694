//! A patch whose sound is known, and reading what was played.

use std::path::Path;

use super::Folder;

pub(crate) const RATE: u32 = 48_000;
pub(crate) const SECOND: usize = RATE as usize;

/// The left channel of a WAV file, and its format.
pub(crate) fn read_wav(path: &Path) -> (Vec<f32>, hound::WavSpec) {
    let mut reader = hound::WavReader::open(path).unwrap();
    let spec = reader.spec();
    let scale = 2f32.powi(i32::from(spec.bits_per_sample) - 1);
    let samples: Vec<f32> = match spec.sample_format {
        hound::SampleFormat::Float => reader.samples().map(Result::unwrap).collect(),
        hound::SampleFormat::Int => reader.samples::<i32>().map(|sample| sample.unwrap() as f32 / scale).collect(),
    };
    (samples.into_iter().step_by(spec.channels.into()).collect(), spec)
}

/// A sine of amplitude 0.5 for each key, with edges of 10 ms.
pub(crate) const SINES: &str = r#"{
  "version": 1,
  "name": "Sines",
  "modules": {
    "keys": { "type": "keyboard" },
    "osc": { "type": "osc" },
    "env": { "type": "adsr", "sustain": 1, "release": 0.01 },
    "amp": { "type": "vca", "gain": 0.5 },
    "out": { "type": "output", "limit": false }
  },
  "cables": [
    "keys.pitch -> osc.freq",
    "keys.gate -> env.gate",
    "env -> amp.cv",
    "osc -> amp -> out"
  ],
  "mappings": [
    { "cc": 14, "to": "env.sustain" },
    { "osc": "/1/fader1", "to": "osc.freq", "min": 200, "max": 800 }
  ]
}
"#;

/// A folder with [`SINES`] in it as `sines.json`.
pub(crate) fn with_sines() -> Folder {
    let folder = Folder::new();
    folder.write("sines.json", SINES);
    folder
}
