//! Audio files and wavetables.

use std::io::{Cursor, Read};
use std::process::{Command, Stdio};

use serde_json::json;
use tonewire_formats::audio::{Stream, decode};
use tonewire_modules::catalog;
use tonewire_protocol::{Patch, Problem};

use crate::property::{Inputs, Property, inputs};
use crate::test_engine::{MemoryFiles, RATE, note_at_any_split};

/// Longer sounds are decoded and not played, which would be slow.
const MAX_FRAMES_PLAYED: usize = 256;

pub const AUDIO_FILES: Property = Property {
    check: check_audio,
    seeds: || {
        let formats = [
            "-b 8 x.wav",
            "-b 24 -c 3 x.wav",
            "-b 32 -e float x.wav",
            "-e a-law x.wav",
            "-b 16 -B x.wav",
            "-b 16 -c 2 x.aiff",
            "-b 64 -e float x.aifc",
            "-b 16 -c 2 --comment LOOPSTART=4 --add-comment LOOPEND=20 x.flac",
        ];
        let words = [0, 0, 0, 57, 0, 0, 0, 1, 0, 0, 0, 4, 20, 0, 0].map(u32::to_le_bytes);
        let looped = [&from_sox("-b 16 x.wav")[..], b"smpl\x3c\0\0\0", words.as_flattened()].concat();
        let marks = b"MARK\0\0\0\x12\0\x02\0\x01\0\0\0\x04\0\0\0\x02\0\0\0\x14\0\0INST\0\0\0\x0e9\0\0\0\0\0\0\0\0\x01\0\x01\0\x02";
        let tagged = [&b"ID3\x03\0\0\0\0\0\0"[..], &from_sox("-b 16 x.aiff"), marks].concat();
        formats.into_iter().map(from_sox).chain([looped, tagged]).collect()
    },
    words: chunk_words,
};

pub const WAVETABLES: Property = Property {
    check: |bytes| play("wavetable", bytes),
    seeds: || {
        let plain = from_sox("-b 16 x.wav");
        let marked = |chunk: &[u8]| [&plain, chunk].concat();
        let floats = [0.0, 1.0, 0.0, -1.0, 0.5, 0.5, -0.5, -0.5].map(f32::to_le_bytes);
        inputs([
            marked(b"clm \x06\0\0\0<!>16 "),
            marked(b"srge\x08\0\0\0\x01\0\0\0\x08\0\0\0"),
            [b"vawt\x04\0\0\0\x02\0\0\0", floats.as_flattened()].concat(),
            b"vawt\x02\0\0\0\x01\0\x0c\0\0\x40\0\xc0".to_vec(),
            plain,
        ])
    },
    words: chunk_words,
};

/// 32 frames of a sine. `format` ends in the file's name.
fn from_sox(format: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    let mut sox = Command::new("sox");
    sox.args(format!("-R -r {RATE} -n {format} synth 32s sine 500 vol 0.5").split(' ')).current_dir(&folder);
    assert!(sox.stdin(Stdio::null()).status().expect("this needs SoX: install the package `sox`").success());
    std::fs::read(folder.path().join(format.rsplit(' ').next().unwrap_or_default())).expect("SoX has written it")
}

fn chunk_words() -> Inputs {
    let ids = "RIFF,RIFX,RF64,ds64,WAVE,fmt ,data,smpl,inst,clm ,<!>,srge,uhWT,vawt,FORM,AIFF,AIFC,COMM,SSND,MARK,INST,\
        sowt,fl32,ulaw,fLaC,riff,aiff,ID3,LOOPLENGTH=";
    let numbers = [0, u32::MAX, 0xfffe, f32::NAN.to_bits(), f32::MAX.to_bits()].map(u32::to_le_bytes);
    [inputs(ids.split(',')), inputs(numbers)].concat()
}

fn play(type_name: &str, file: &[u8]) -> Result<(), Problem> {
    let modules = json!({
        "in": { "type": "input" }, "it": { "type": type_name, "file": "file" }, "out": { "type": "output", "limit": false },
    });
    let cable = if type_name == "convolver" { "in -> it -> out" } else { "it -> out" };
    let patch = Patch::from_json(&json!({ "modules": modules, "cables": [cable] }), catalog())?;
    note_at_any_split(&patch, &MemoryFiles(&[("file", file)])).map(drop)
}

fn check_audio(bytes: &[u8]) -> Result<(), Problem> {
    let audio = decode(bytes.to_vec())?;
    let frames = audio.frames();
    let count = audio.channels.len();
    assert!(frames > 0 && audio.channels.iter().all(|channel| channel.len() == frames));
    assert!(audio.tags.sustain_loop.as_ref().is_none_or(|span| !span.is_empty() && span.end <= frames));

    // As from a pipe, which has no size and hands the bytes over in parts.
    let (first, second) = bytes.split_at(bytes.len() / 3);
    let mut stream = Stream::open(Cursor::new(first.to_vec()).chain(Cursor::new(second.to_vec())), None);
    let stream = stream.as_mut().expect("what decodes also streams");
    let mut read = 0;
    while let Some(block) = stream.next_block().expect("what decodes also streams") {
        for sample in block {
            assert!(sample.is_finite() && *sample == audio.channels[read % count][read / count]);
            read += 1;
        }
    }
    assert_eq!((read, stream.sample_rate()), (frames * count, audio.sample_rate));

    // A loop is written out at length, which takes seconds in the fuzzer's unoptimised build.
    if frames <= MAX_FRAMES_PLAYED && (cfg!(test) || audio.tags.sustain_loop.is_none()) {
        play(
            if bytes.len().is_multiple_of(2) || audio.sample_rate % 100 != 0 { "sampler" } else { "convolver" },
            bytes,
        )?;
    }
    Ok(())
}
