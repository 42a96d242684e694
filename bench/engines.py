"""Writes the files with which each engine plays a workload, and gives the command that renders it."""

import json
import struct
import subprocess
from pathlib import Path

import scsynth
from workloads import ADSR, GAIN, HELD, Workload, envelope, patch

HERE = Path(__file__).resolve().parent

# The words of a command, and the file that it writes.
Job = tuple[list[str], str]


def keys(voices: int) -> list[int]:
    """Voice v plays on channel v % 16, and no channel has a key twice."""
    if voices <= 16:
        return [48 + 2 * v for v in range(voices)]
    return [36 + 3 * (v // 16) + v % 3 if voices <= 256 else 28 + v // 16 for v in range(voices)]


def notes(voices: int, seconds: int) -> list[tuple[float, int, int]]:
    """(start, channel, key) in time order: each voice plays once a second."""
    return [(s + v / voices, v % 16, key) for s in range(seconds) for v, key in enumerate(keys(voices))]


def hertz(key: int) -> float:
    return float(440 * 2 ** ((key - 69) / 12))


def tonewire_job(workload: Workload, seconds: int, folder: Path, binary: str, threads: int = 1) -> Job:
    ticks_per_second = 15360
    played = notes(workload.voices, seconds)
    events = [(start, 0x90 | channel, key) for start, channel, key in played]
    events += [(start + HELD, 0x80 | channel, key) for start, channel, key in played]
    track = bytearray()
    now = 0
    for time, status, key in sorted(events):
        tick = round(time * ticks_per_second)
        delta = tick - now
        now = tick
        track += bytes(([0x80 | delta >> 7] if delta > 127 else []) + [delta & 127, status, key, 127])
    track += b"\0\xff\x2f\0"
    header = b"MThd" + struct.pack(">IHHH", 6, 0, 1, ticks_per_second // 2)
    (folder / "notes.mid").write_bytes(header + b"MTrk" + struct.pack(">I", len(track)) + track)
    (folder / "patch.json").write_text(json.dumps(patch(workload), indent=1))
    options = f"--midi notes.mid --seconds {seconds} --format f32 --threads {threads} -o tonewire.wav"
    return [str(Path(binary).resolve()), "render", "patch.json", *options.split()], "tonewire.wav"


def scsynth_job(workload: Workload, seconds: int, folder: Path) -> Job:
    s = scsynth.SynthDef("voice")
    s.output(s.op(scsynth.MUL, workload.scsynth(s), s.op(scsynth.MUL, envelope(s, frees=True), GAIN)))
    setup: list[scsynth.Message] = [*workload.scsynth_setup, ("/d_recv", s.encode())]
    if workload.effects:
        s = scsynth.SynthDef("effects")
        s.output(workload.effects.scsynth(s, s.unit("In", scsynth.AUDIO, 0)), kind="ReplaceOut")
        setup += [("/d_recv", s.encode()), ("/s_new", "effects", -1, 1, 0)]
    starts = [(start, hertz(key)) for start, _, key in notes(workload.voices, seconds)]
    (folder / "score.osc").write_bytes(scsynth.score(setup, starts, seconds))
    options = "-N score.osc _ scsynth.wav 48000 WAV float -o 1 -i 0 -D 0 -m 65536 -n 4096 -V -1"
    return ["scsynth", *options.split()], "scsynth.wav"


def csound_job(workload: Workload, seconds: int, folder: Path) -> Job:
    attack, decay, sustain, release = ADSR.values()
    shape = f"linseg 0, {attack}, 1, {decay}, {sustain}, {HELD - attack - decay}, {sustain}, {release}, 0"
    sink = "gadry +=" if workload.effects else "out"
    voice = f"{workload.csound}\nkamp ENVELOPE\n{sink} avoice * (kamp * {GAIN})".replace("ENVELOPE", shape)
    orchestra = "sr = 48000\nksmps = 64\nnchnls = 1\n0dbfs = 1\ngadry init 0\ngisine ftgen 0, 0, 8192, 10, 1\n"
    orchestra += f"gisaw ftgen 0, 0, 8192, 7, -1, 8192, 1\ninstr 1\n{voice}\nendin\n"
    lines = [f"i1 {start} {HELD + release} {hertz(key)}" for start, _, key in notes(workload.voices, seconds)]
    if workload.effects:
        orchestra += f"instr 2\nadry = gadry\ngadry = 0\n{workload.effects.csound}\nout awet\nendin\n"
        lines.append(f"i2 0 {seconds}")
    (folder / "voice.orc").write_text(orchestra)
    (folder / "voice.sco").write_text("\n".join(lines) + "\ne\n")
    return "csound -d -m0 -W -f -o csound.wav voice.orc voice.sco".split(), "csound.wav"


def faust_job(workload: Workload, seconds: int, folder: Path) -> Job:
    """Faust compiles ahead of time for this processor. Its -vec form is 2 to 3 times slower on these voices."""
    (folder / "voice.dsp").write_text(f"""import("stdfaust.lib");
freq = hslider("freq", 440, 1, 20000, 0.01);
level(n) = hslider("level%n", 0, 0, 1, 0.001);
sine(phase) = rdtable(8192, os.sinwaveform(8192), int(phase * 8192) & 8191);
op(ratio, n, pm) = sine(os.lf_sawpos(freq * ratio) + pm + 1) * level(n);
voice = {workload.faust};
process = voice * level(0) * {GAIN};
""")
    builds = ["faust -o voice.h voice.dsp".split()]
    flags = ["-O3", "-march=native", "-ffast-math", f"-DVOICES={workload.voices}"]
    if workload.effects:
        (folder / "effects.dsp").write_text(f'import("stdfaust.lib");\nprocess = {workload.effects.faust};\n')
        builds.append("faust -cn Effects -o effects.h effects.dsp".split())
        flags.append("-DEFFECTS")
    for build in [*builds, ["g++", *flags, "-I.", str(HERE / "faust_host.cpp"), "-o", "host"]]:
        subprocess.run(build, cwd=folder, check=True, timeout=300, stdin=subprocess.DEVNULL)
    return ["./host", str(seconds), "faust.f32", *map(str, keys(workload.voices))], "faust.f32"


PEERS = {"scsynth": scsynth_job, "csound": csound_job, "faust": faust_job}
