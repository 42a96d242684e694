#!/usr/bin/env python3
"""How a render's time and memory grow with threads, voices, modules and length."""

import argparse
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

from engines import tonewire_job
from workloads import SUBTRACTIVE, Json, Workload

RUNS = 5


@dataclass
class Render:
    workload: Workload
    seconds: int
    threads: int = 1
    # Separate processes that all do the same at once.
    copies: int = 1

    def measure(self, binary: str) -> tuple[float, float]:
        """Seconds by the clock, and the peak memory in MB."""
        with tempfile.TemporaryDirectory() as folder:
            command, _ = tonewire_job(self.workload, self.seconds, Path(folder), binary, self.threads)
            start = time.perf_counter()
            # GNU time gives the child's own peak, where this process's would count until the child has started.
            peaks = [Path(folder, f"peak{copy}") for copy in range(self.copies)]
            commands = [["time", "-f", "%M", "-o", str(peak), *command[:-1], os.devnull] for peak in peaks]
            processes = [subprocess.Popen(words, cwd=folder, stdout=subprocess.DEVNULL) for words in commands]
            if any([process.wait() for process in processes]):
                raise SystemExit("a render failed")
            return time.perf_counter() - start, int(peaks[0].read_text()) / 1000


def best(binary: str, *renders: Render) -> list[tuple[float, float]]:
    """They take turns, so that a change in the machine's speed meets them all."""
    rounds = [[render.measure(binary) for render in renders] for _ in range(RUNS)]
    return [min(results) for results in zip(*rounds, strict=True)]


def layered(layers: int) -> Workload:
    """Each layer is a saw through a filter."""
    modules: Json = {"voice": {"type": "vca", "gain": 1 / layers}}
    cables: list[Json | str] = []
    for n in range(layers):
        modules |= {f"saw{n}": {"type": "osc", "wave": "saw", "detune": n}, f"filter{n}": {"type": "biquad"}}
        cables += [f"keys.pitch -> saw{n}.freq", f"saw{n} -> filter{n} -> voice"]
    return replace(SUBTRACTIVE, modules=modules, cables=cables, voices=16)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tonewire", nargs="?", default="target/release/tonewire")
    binary = parser.parse_args().tonewire

    one = Render(replace(SUBTRACTIVE, voices=1024), 20)
    (alone, _), (shared, _), (apart, _) = best(binary, one, replace(one, threads=2), replace(one, copies=2))
    print(f"1,024 voices: two threads do {alone / shared:.2f} times one, and two processes {2 * alone / apart:.2f}")

    for what, small, large in [
        ("96 to 960 voices", Render(replace(SUBTRACTIVE, voices=96), 20), Render(replace(SUBTRACTIVE, voices=960), 20)),
        ("40 to 400 modules", Render(layered(20), 20), Render(layered(200), 20)),
        ("20 to 200 s", Render(SUBTRACTIVE, 20), Render(SUBTRACTIVE, 200)),
    ]:
        (short, little), (long, much) = best(binary, small, large)
        print(f"{what}: {long / short:.1f} times the time; {little:.1f} to {much:.1f} MB")


if __name__ == "__main__":
    main()
