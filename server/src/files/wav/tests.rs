use std::process::Command;

use super::*;

fn sox(arguments: &[&str]) -> Vec<u8> {
    let output = Command::new("sox").args(arguments).output().expect("install sox");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

/// The first 4 GiB are a hole in the file, which takes no room.
#[test]
fn sox_reads_a_file_on_either_side_of_4_gib() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("long.wav");
    let name = path.to_str().unwrap();
    for format in [Format::S16, Format::S24, Format::F32] {
        let mut file = WavFile::create(&path, format, 48_000).unwrap();
        let hole = (1 << 32) / format.frame_bytes() - 150;
        file.frames = hole;
        for (written, form) in [(100, b"RIFF"), (200, b"RF64")] {
            file.write(&[[0.5, -0.25]; 100]).and_then(|()| file.flush()).unwrap();
            let mut start = [0; 4];
            io::Read::read_exact(&mut File::open(&path).unwrap(), &mut start).unwrap();
            assert_eq!(&start, form);
            assert_eq!(sox(&["--info", "-s", name]), format!("{}\n", hole + written).into_bytes());
        }
        let tail = sox(&[name, "-t", "f32", "-L", "-", "trim", &format!("{hole}s")]);
        let samples: Vec<f32> = tail.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect();
        assert_eq!(samples.len(), 400);
        assert!(samples.chunks(2).all(|frame| (frame[0] - 0.5).abs() < 1e-4 && (frame[1] + 0.25).abs() < 1e-4));
    }
}
