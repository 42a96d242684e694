#!/usr/bin/env python3
"""compare.py PATCH PROGRAM KEY...: how far a patch's first ten harmonics are from a recording's.

PROGRAM is a General MIDI number, as for record.sh. Set TONEWIRE if tonewire is not on the path. Needs numpy.
"""

import os
import subprocess
import sys
import tempfile
import wave
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


def harmonics(path: Path, key: int) -> NDArray[np.float64]:
    """In dB against their sum: the power within 0.4 of the pitch around each, from 0.5 to 2.5 s."""
    with wave.open(str(path)) as file:
        rate = file.getframerate()
        stereo = np.frombuffer(file.readframes(file.getnframes()), "<i2").reshape(-1, 2)
    sound = stereo[rate // 2 : 5 * rate // 2].mean(axis=1)
    if not sound.any():
        sys.exit(f"error: the {path.stem} is silent on key {key}")
    power = np.abs(np.fft.rfft(sound * np.hanning(len(sound)))) ** 2
    ratios = np.fft.rfftfreq(len(sound), 1 / rate) / (440 * 2 ** ((key - 69) / 12))
    bands = np.array([power[np.abs(ratios - n) < 0.4].sum() for n in range(1, 11)])
    return np.asarray(10 * np.log10(bands / bands.sum()), np.float64)


def main() -> None:
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    patch, program, *keys = sys.argv[1:]
    tonewire = os.environ.get("TONEWIRE", "tonewire")
    with tempfile.TemporaryDirectory() as folder:
        recording, render = Path(folder, "recording.wav"), Path(folder, "render.wav")
        for key in keys:
            subprocess.run([Path(__file__).resolve().with_name("record.sh"), program, key, recording], check=True)
            options = ["--note", f"{key}:0:3", "--format", "s16", "-o", str(render)]
            subprocess.run([tonewire, "render", patch, *options], check=True, stdout=subprocess.DEVNULL)
            errors = harmonics(render, int(key)) - harmonics(recording, int(key))
            print(f"key {key}: largest {np.abs(errors).max():4.1f} dB:", *(f"{error:+5.1f}" for error in errors))


if __name__ == "__main__":
    main()
