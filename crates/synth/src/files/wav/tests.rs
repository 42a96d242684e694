use std::io::Read;
use std::process::{Command, Stdio};

use super::*;

/// Through a pipe, since in a file sox would search the silence for chunks.
fn frames_by_sox(header: &[u8]) -> u64 {
    let mut sox = Command::new("sox");
    sox.args(["--info", "-s", "-"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut sox = sox.spawn().expect("install sox");
    sox.stdin.take().unwrap().write_all(header).unwrap();
    String::from_utf8(sox.wait_with_output().unwrap().stdout).unwrap().trim().parse().unwrap()
}

/// The first 4 GiB are a hole in the file, which takes no room.
#[test]
fn sox_reads_the_length_on_either_side_of_4_gib() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("long.wav");
    for format in [Format::S16, Format::S24, Format::F32] {
        let mut file = WavFile::create(&path, format, 48_000).unwrap();
        let empty = path.metadata().unwrap().len();
        let hole = (1 << 32) / format.frame_bytes() - 150;
        file.frames = hole;
        for (frames, form) in [(hole + 100, b"RIFF"), (hole + 200, b"RF64")] {
            file.write(&[[0.5, -0.25]; 100]).and_then(|()| file.flush()).unwrap();
            let mut start = [0; 1024];
            File::open(&path).unwrap().read_exact(&mut start).unwrap();
            assert_eq!((&start[..4], frames_by_sox(&start)), (&form[..], frames));
            assert_eq!(path.metadata().unwrap().len(), empty + frames * u64::from(format.bits()) / 4);
        }
    }
}
