//! Audio files as SoX and FFmpeg write them.

use tonewire_measure::{Spectrum, worst_difference};

use super::shell;
use crate::rig::*;

/// `in.json` plays `--input`, and `sampler.json` the file `x`.
fn with_player_patches() -> Folder {
    let folder = Folder::new();
    for (name, module) in [("in", r#""type": "input""#), ("sampler", r#""type": "sampler", "file": "x""#)] {
        let modules = format!(r#"{{"it": {{{module}}}, "out": {{"type": "output", "limit": false}}}}"#);
        folder.write(&format!("{name}.json"), format!(r#"{{"modules": {modules}, "cables": ["it -> out"]}}"#));
    }
    folder
}

fn render(folder: &Folder, arguments: &str) -> Vec<f32> {
    folder.run(&format!("tonewire render --format f32 -o out.wav {arguments}")).ok();
    read_wav(&folder.path("out.wav")).0
}

/// The file `x` holds 0.25 s of 1 kHz at half of full scale, in its first channel.
#[track_caller]
fn assert_tone(folder: &Folder, what: &str) {
    for arguments in ["in.json --input x", "sampler.json --seconds 0.3"] {
        let sound = render(folder, arguments);
        let level = Spectrum::new(&sound[1000..11_000], RATE).amplitude(1000.0);
        let last = sound.iter().rposition(|sample| sample.abs() > 0.05).unwrap();
        assert!(
            (level - 0.5).abs() < 0.01 && last.abs_diff(SECOND / 4) < 200,
            "{what}, {arguments}: {level} to {last}"
        );
    }
}

#[test]
fn what_sox_writes_plays_as_a_sample_and_as_input() {
    let folder = with_player_patches();
    let formats = [
        "-t wav -r 8000 -b 8",
        "-t wav -r 11025 -b 16 -B",
        "-t wav -r 44100 -b 24 -c 2",
        "-t wav -r 47999 -b 32 -c 6",
        "-t wav -r 384000 -b 32 -e float",
        "-t wav -r 22050 -b 64 -e float -c 64",
        "-t wav -r 8000 -e mu-law",
        "-t aiff -r 88200 -b 24 -c 3",
        "-t aifc -r 32000 -b 32 -e float",
        "-t flac -r 96000 -b 24 -c 8",
    ];
    for format in formats {
        folder.run(&format!("sox -n {format} x synth 0.25 sine 1000 vol 0.5")).ok();
        assert_tone(&folder, format);
    }
    // Into a pipe it cannot go back to put the length in the header, which then claims 2 GiB.
    for format in ["wav", "aiff", "flac"] {
        shell(&folder, &format!("sox -V1 -n -b 16 -t {format} - synth 0.25 sine 1000 vol 0.5 | cat > x")).ok();
        assert_tone(&folder, format);
    }
}

#[test]
fn what_ffmpeg_writes_is_read_as_ffmpeg_reads_it() {
    let folder = with_player_patches();
    let formats = [
        "-c:a pcm_u8 -f wav -metadata title=odd",
        "-c:a pcm_s16le -f wav -write_bext 1 -write_peak on",
        "-c:a pcm_s24le -f wav -ac 6",
        "-c:a pcm_s16le -f wav -rf64 always -write_peak on",
        "-c:a pcm_s32le -f wav",
        "-c:a pcm_f32le -f wav -ac 2",
        "-c:a pcm_f64le -f wav",
        "-c:a pcm_alaw -f wav",
        "-c:a pcm_s8 -f aiff",
        "-c:a pcm_s16le -f aiff -write_id3v2 1 -metadata title=odd",
        "-c:a pcm_s24be -f aiff",
        "-c:a pcm_f32be -f aiff",
        "-sample_fmt s32 -f flac",
    ];
    // Into a pipe it writes no length.
    let piped = ["-f wav", "-f wav -rf64 always", "-f aiff", "-sample_fmt s16 -f flac"];
    // One run writes them all and one decodes them, since FFmpeg is slow to start.
    let mut write =
        String::from("ffmpeg -v error -f lavfi -i 'aevalsrc=0.9*sin(t*t*9e4)|0.5*sin(t*3e3):s=48000:d=0.1'");
    let mut inputs = String::new();
    let mut decodings = String::new();
    let mut cases = Vec::new();
    for (index, format) in formats.into_iter().enumerate() {
        write += &format!(" {format} f{index}");
        inputs += &format!(" -i f{index}");
        decodings += &format!(" -map {index} -af 'pan=mono|c0=c0' -f f32le {index}.raw");
        cases.push((format!("f{index}"), index, format));
    }
    for (pipe, format) in (3..).zip(piped) {
        write += &format!(" {format} pipe:{pipe} {pipe}>p{pipe}");
        // These have the samples of the file with 16 bits. FFmpeg cannot read all of them back itself.
        cases.push((format!("p{pipe}"), 1, format));
    }
    shell(&folder, &format!("{write}; ffmpeg -v error {inputs} {decodings}")).ok();

    for (name, decoded, format) in cases {
        let raw = std::fs::read(folder.path(&format!("{decoded}.raw"))).unwrap();
        let theirs: Vec<f32> = raw.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect();
        let sound = render(&folder, &format!("in.json --input {name}"));
        let (ours, after) = sound.split_at(theirs.len());
        assert!(theirs.len() >= 4800 && worst_difference(ours, &theirs) < 1e-7, "{format}");
        assert!(after.iter().all(|&sample| sample == 0.0), "{format}: what follows the sound is heard");
    }
}

#[test]
fn input_is_streamed_from_a_pipe_in_little_memory() {
    let folder = with_player_patches();
    // 123 MB, of which two channels are heard: a minute of silence, and then the tone.
    let sox = "sox -V1 -r 8000 -n -b 16 -t wav - synth 0.25 sine 1000 vol 0.5 pad 60 remix 1 1";
    let wide = format!("{sox}{}", " 0".repeat(126));
    let render = "$TONEWIRE render in.json --rate 8000 --threads 1 --format f32 --input /dev/stdin -o out.wav";
    shell(&folder, &format!("{wide} | (ulimit -d 65536; {render})")).ok();
    let sound = read_wav(&folder.path("out.wav")).0;
    assert!((Spectrum::new(&sound[480_000..482_000], 8000).amplitude(1000.0) - 0.5).abs() < 0.01);
}

#[test]
fn a_compressed_file_is_refused_with_what_to_do() {
    let folder = with_player_patches();
    for format in ["-t wav -e ima-adpcm", "-t au"] {
        folder.run(&format!("sox -n {format} x synth 0.1 sine 1000")).ok();
        for command in ["check sampler.json", "render in.json --input x -o out.wav"] {
            folder.run(&format!("tonewire {command}")).fails(1, &["cannot use `x`", "export it again"]);
        }
    }
}
