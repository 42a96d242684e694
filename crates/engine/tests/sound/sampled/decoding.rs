use std::process::{Command, Stdio};

use serde_json::json;
use tonewire_formats::audio::{Tags, decode};
use tonewire_measure::worst_difference;
use tonewire_modules::Files;
use tonewire_protocol::Code;

use super::*;

fn tones() -> [Vec<f32>; 2] {
    [sine(440.0, 0.9, 5001), sine(1234.0, 0.4, 5001)]
}

/// The tones as SoX writes them, undithered.
fn converted(name: &str, options: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let [left, right] = tones();
    std::fs::write(folder.path().join("in.wav"), wav(44_100, &[&left, &right], &[])).unwrap();
    let mut sox = Command::new("sox");
    sox.current_dir(&folder).args(["-V1", "-D", "in.wav"]).args(options.split_whitespace()).arg(name);
    assert!(sox.stdin(Stdio::null()).status().expect("this test needs SoX: install the package `sox`").success());
    std::fs::read(folder.path().join(name)).unwrap()
}

#[test]
fn every_format_and_depth_decodes_to_within_its_last_bit() {
    let depths = [("x.wav", &[8, 16, 24, 32][..]), ("x.aiff", &[8, 16, 24, 32]), ("x.flac", &[8, 16, 24])];
    let integers = depths.into_iter().flat_map(|(name, depths)| {
        depths
            .iter()
            .map(move |bits| (name, format!("-b {bits} {}", if *bits == 32 { "-e signed" } else { "" }), *bits))
    });
    let others = [
        ("x.wav", "-e float -b 64", 24),
        ("x.aifc", "-e float -b 32", 24),
        ("x.aifc", "-b 16", 16),
        ("x.wav", "-e mu-law", 6),
        ("x.wav", "-e a-law", 6),
    ];
    for (name, options, bits) in integers.chain(others.map(|(name, options, bits)| (name, options.into(), bits))) {
        let audio = decode(converted(name, &options)).unwrap_or_else(|problem| panic!("{name} {options}: {problem}"));
        assert_eq!((audio.sample_rate, audio.channels.len()), (44_100, 2));
        for (channel, tone) in audio.channels.iter().zip(tones()) {
            assert!(worst_difference(channel, &tone) <= 2f64.powi(1 - bits.min(24)), "{name} {options}");
        }
    }
}

#[test]
fn every_sample_of_sonic_pi_decodes_as_sox_decodes_it() {
    let files = std::fs::read_dir("/usr/share/sonic-pi/samples").expect("install the package `sonic-pi-samples`");
    let paths = files.map(|file| file.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|it| it == "flac" || it == "wav")).collect();
    assert!(paths.len() > 100);
    for path in paths {
        let audio = decode(std::fs::read(&path).unwrap()).unwrap_or_else(|problem| panic!("{path:?}: {problem}"));
        let theirs = Command::new("sox").arg(&path).args(["-t", "s32", "-L", "-"]).stdin(Stdio::null()).output();
        let theirs = theirs.expect("this test needs SoX: install the package `sox`").stdout;
        let theirs = theirs.as_chunks().0.iter().map(|&bytes| i32::from_le_bytes(bytes) as f32 / 2f32.powi(31));
        let ours = (0..audio.frames()).flat_map(|frame| audio.channels.iter().map(move |channel| channel[frame]));
        assert!(ours.eq(theirs), "{path:?}");
    }
}

#[test]
fn a_patch_reads_a_file_once_and_only_so_much_in_all() {
    /// Any name is 256 MiB with one sample in it. Zeros that nothing reads take no memory.
    struct Padded;

    impl Files for Padded {
        fn read(&self, _: &str) -> Result<Vec<u8>, Problem> {
            let mut file = vec![0; 256 << 20];
            let sound = wav(RATE, &[&[0.5]], &[(b"JUNK", &[])]);
            file[..sound.len()].copy_from_slice(&sound);
            file[sound.len() - 4..][..4].fill(0xff);
            Ok(file)
        }

        fn fingerprint(&self, _: &str) -> u64 {
            0
        }
    }

    let check = |different_files: usize| {
        let sampler =
            |n: usize| (format!("s{n}"), json!({ "type": "sampler", "file": format!("{}", n % different_files) }));
        tonewire_engine::check(
            &patch(&json!({ "modules": (0..100).map(sampler).collect::<Value>() })),
            config(RATE),
            &Padded,
        )
    };
    assert!(check(8).is_ok());
    assert!(check(9).unwrap_err().message.contains("limit of 2 GiB"));
}

#[test]
fn untidy_wav_files_still_give_their_sound() {
    let format = format_chunk(1, 1, 8000, 16);
    let data = [0, 0x40, 0, 0xc0, 0, 0x20, 0, 0, 0, 0x10];
    let tidy = riff(&[(b"fmt ", &format), (b"data", &data)]);
    let patched = |at: usize, length: u32| [&tidy[..at], &length.to_le_bytes(), &tidy[at + 4..]].concat();
    let odd = riff(&[(b"JUNK", &[7; 3]), (b"fmt ", &format), (b"LIST", b"INFOx"), (b"data", &data)]);
    let files = [
        ("an odd chunk first", odd.clone()),
        ("no pad byte", [&odd[..23], &odd[24..]].concat()),
        ("data first", riff(&[(b"data", &data), (b"fmt ", &format)])),
        ("12 bits", riff(&[(b"fmt ", &format_chunk(1, 1, 8000, 12)), (b"data", &data)])),
        ("a long format", riff(&[(b"fmt ", &[&format[..], &[0; 4]].concat()), (b"data", &data)])),
        ("no outer length", patched(4, 0)),
        ("no data length", patched(40, 0)),
        ("a streamed data length", patched(40, u32::MAX)),
        ("cut off within a sample", [&patched(40, 4000)[..], &[1]].concat()),
        ("an ID3 tag first", [b"ID3\x03\0\0\0\0\0\x02ab", &tidy[..]].concat()),
    ];
    for (fault, file) in files {
        let audio = decode(file).unwrap_or_else(|problem| panic!("{fault}: {problem}"));
        assert_eq!(audio.channels, [[0.5, -0.5, 0.25, 0.0, 0.125]], "{fault}");
    }
    assert_eq!(decode(wav(8000, &[&[f32::NAN, 0.5, f32::INFINITY]], &[])).unwrap().channels, [[0.0, 0.5, 0.0]]);
}

#[test]
fn root_and_loop_are_read_from_each_container() {
    let tags = |root| Tags { root, sustain_loop: Some(100..900), cycle: None };
    let sampler = sampler_chunk(57, 1 << 30, 100, 899);
    assert_eq!(decode(wav(8000, &[&[0.0; 1000]], &[(b"smpl", &sampler)])).unwrap().tags, tags(Some(57.25)));
    assert_eq!(
        decode(wav(8000, &[&[0.0; 900]], &[(b"smpl", &sampler_chunk(999, 0, 100, 900))])).unwrap().tags,
        tags(None)
    );

    let markers = b"MARK\0\0\0\x14\0\x02\0\x07\0\0\0\x64\x02ab\0\0\x09\0\0\x03\x84\0\0";
    let instrument = b"INST\0\0\0\x14\x39\xe7\0\x7f\x01\x7f\0\0\0\x01\0\x07\0\x09\0\0\0\0\0\0";
    let aiff = [&converted("x.aiff", "-b 16")[..], markers, instrument].concat();
    assert_eq!(decode(aiff).unwrap().tags, tags(Some(57.25)));

    let flac = converted("x.flac", "-b 16 --comment LOOPSTART=100 --add-comment looplength=800");
    assert_eq!(decode(flac).unwrap().tags, tags(None));
    let flac = converted("x.flac", "-b 16");
    let foreign = [&flac[..42], b"\x02\0\0\x48riffsmpl\x3c\0\0\0", &sampler, &flac[42..]].concat();
    assert_eq!(decode(foreign).unwrap().tags, tags(Some(57.25)));
}

#[test]
fn what_cannot_be_read_is_refused_with_the_reason() {
    let with_format = |format: Vec<u8>, data: &[u8]| riff(&[(b"fmt ", &format), (b"data", data)]);
    let flac = converted("x.flac", "-b 16");
    let files = [
        (Vec::new(), "not a WAV, FLAC or AIFF"),
        (riff(&[]), "`fmt`"),
        (with_format(format_chunk(1, 1, 8000, 16), &[]), "no sound"),
        (with_format(format_chunk(1, 0, 8000, 16), &[0; 8]), "0 channels"),
        (with_format(format_chunk(1, 1, 7, 16), &[0; 8]), "7 Hz"),
        (with_format(format_chunk(0x55, 1, 8000, 16), &[0; 8]), "encoding"),
        (flac[..flac.len() - 50].to_vec(), "decoded"),
    ];
    for (file, reason) in files {
        let problem = decode(file).err().expect(reason);
        assert!(problem.message.contains(reason) && problem.hint.is_some(), "{problem}");
    }
    let endless = with_format(format_chunk(1, 1, 8000, 8), &vec![128; (1 << 25) + 2]);
    assert_eq!(decode(endless).err().map(|problem| problem.code), Some(Code::Limit));
}

#[test]
fn no_damage_to_a_header_causes_a_panic_or_a_misshapen_result() {
    for name in ["x.wav", "x.aiff", "x.aifc", "x.flac"] {
        let file = converted(name, "-b 16");
        for at in 0..150 {
            let changed = [0, 1, 0x7f, 0x80, 0xff].map(|byte| [&file[..at], &[byte], &file[at + 1..]].concat());
            for audio in changed.into_iter().chain([file[..at].to_vec()]).filter_map(|file| decode(file).ok()) {
                assert!(audio.frames() > 0 && audio.channels.iter().all(|channel| channel.len() == audio.frames()));
            }
        }
    }
}
