#!/usr/bin/env python3
"""Renders the same notes with Tonewire, scsynth, Csound and Faust, and compares processor time.

Each voice plays one note a second, their starts spread over that second, at 48 kHz on one thread.
Times are whole-process user plus system seconds, the best of the runs.
"""

import argparse
import resource
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile  # type: ignore[import-untyped]
from engines import PEERS, tonewire_job
from workloads import WORKLOADS, Workload


def processor_seconds(command: list[str], folder: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, cwd=folder, check=True, timeout=300, stdin=subprocess.DEVNULL, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def loudness(path: Path) -> float:
    """The second second's RMS level in dB, which shows that all did the same work. scsynth's Saw is 5 dB quieter."""
    samples = np.fromfile(path, "f4") if path.suffix == ".f32" else soundfile.read(path, always_2d=True)[0][:, 0]
    return float(10 * np.log10(np.mean(np.square(samples[48000:96000])) + 1e-20))


def compare(workload: Workload, seconds: int, runs: int, binary: str, peers: list[str]) -> dict[str, list[float]]:
    """Returns each engine's processor seconds and level."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        jobs = {peer: PEERS[peer](workload, seconds, folder) for peer in peers}
        jobs["tonewire"] = tonewire_job(workload, seconds, folder, binary)
        rounds = [{e: processor_seconds(command, folder) for e, (command, _) in jobs.items()} for _ in range(runs)]
        return {e: [min(r[e] for r in rounds), loudness(folder / output)] for e, (_, output) in jobs.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("workloads", nargs="*", default=list(WORKLOADS), help=", ".join(WORKLOADS))
    parser.add_argument("--tonewire", default="target/release/tonewire")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--seconds", type=int, default=20, help="at 256 voices; fewer play longer, and more shorter")
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    for name in args.workloads:
        workload = WORKLOADS[name]
        seconds = max(2, args.seconds * 256 // max(workload.voices, 64))
        results = compare(workload, seconds, args.runs, args.tonewire, args.peers)
        for engine, (time, level) in results.items():
            voices = workload.voices * seconds / time
            ratio = time / results["tonewire"][0]
            print(f"{name:12} {engine:9} {time:7.3f} s {voices:7.0f} voices/core {ratio:6.2f}x time {level:6.1f} dB")


if __name__ == "__main__":
    main()
