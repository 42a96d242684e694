//! `tonewire render --plot`.

use super::formulas;
use crate::rig::*;

struct Picture(Vec<u8>);

impl Picture {
    fn open(folder: &Folder, name: &str) -> Self {
        let file = std::io::Cursor::new(std::fs::read(folder.path(name)).unwrap());
        let mut reader = png::Decoder::new(file).read_info().unwrap();
        let mut pixels = vec![0; 1400 * 900 * 3];
        let info = reader.next_frame(&mut pixels).unwrap();
        assert_eq!((info.width, info.height), (1400, 900));
        Self(pixels)
    }

    /// From the top down, at `time` from 0 to 1 along the axis.
    fn brightness(&self, time: f64, rows: std::ops::Range<usize>) -> Vec<u32> {
        let x = 90 + (time * 1200.0) as usize;
        rows.map(|y| self.0[(y * 1400 + x) * 3..][..3].iter().map(|&part| u32::from(part)).sum()).collect()
    }

    /// The spectrogram has 500 rows for the three decades under 20 kHz.
    fn loudest_frequency(&self, time: f64) -> f64 {
        let column = self.brightness(time, 354..854);
        let row = (0..500).max_by_key(|&row| column[row]).unwrap();
        20_000.0 / 1000f64.powf((row as f64 + 0.5) / 500.0)
    }

    /// As a share of the left channel's panel.
    fn wave_height(&self, time: f64) -> f64 {
        self.brightness(time, 44..175).iter().filter(|&&brightness| brightness > 400).count() as f64 / 131.0
    }
}

#[test]
fn a_plot_shows_each_tone_at_its_time_pitch_and_level_however_long_the_sound() {
    for seconds in [1.0, 40.0] {
        let formula = format!("if(t < {seconds}/2, 0.99*sin(2*pi*1000*t), 0.25*sin(2*pi*5000*t))");
        let folder = formulas(&[("heard", &formula)]);
        folder.run(&format!("tonewire render formulas.json --seconds {seconds} -o out.wav --plot out.png")).ok();
        let picture = Picture::open(&folder, "out.png");
        for (time, frequency, height) in
            [(0.04, 1000.0, 0.99), (0.46, 1000.0, 0.99), (0.54, 5000.0, 0.25), (0.96, 5000.0, 0.25)]
        {
            let found = picture.loudest_frequency(time);
            let drawn = picture.wave_height(time);
            assert!((found / frequency - 1.0).abs() < 0.015, "{found} Hz at {time} of {seconds} s");
            assert!((drawn - height).abs() < 0.03, "a height of {drawn} at {time} of {seconds} s");
        }
    }
}

#[test]
fn a_plot_changes_no_sample_and_overwrites_no_input() {
    let folder = with_sines();
    folder.run("tonewire render sines.json --note C4 -o plain.wav --format f32").ok();
    folder.run("tonewire render sines.json --note C4 -o plotted.wav --format f32 --plot out.png").ok();
    assert!(read_wav(&folder.path("plain.wav")) == read_wav(&folder.path("plotted.wav")));
    folder.run("tonewire render sines.json -o short.wav --seconds 0.0001 --rate 8000 --plot short.png").ok();
    assert!(Picture::open(&folder, "short.png").wave_height(0.45) < 0.02);

    folder.run("tonewire render sines.json -o a.wav --plot sines.json").fails(1, &["both read and written", "--plot"]);
    folder.run("tonewire render sines.json -o a.wav --plot ./a.wav").fails(1, &["the sound and the plot"]);
    assert!(folder.read("sines.json") == SINES && !folder.path("a.wav").exists());
}
