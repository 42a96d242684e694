#!/usr/bin/env python3
"""A live server's load by its own block timer: idle, and with 1,024 voices under notes and edits. For Linux."""

import argparse
import json
import time
from dataclasses import replace
from pathlib import Path

from engines import notes
from osc_rig import serving
from workloads import HELD, SUBTRACTIVE, patch

SECONDS = 20
VOICES = 1024
# Notes are sent in this many bursts a second, and every tenth burst is followed by an edit and a knob move.
BURSTS = 100


def processor_seconds(pid: int) -> float:
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def idle(binary: str) -> None:
    init = json.loads((Path(__file__).resolve().parent.parent / "patches/init.json").read_text())
    with serving(binary, init, 256) as server:
        time.sleep(1)
        before = processor_seconds(server.pid)
        time.sleep(SECONDS)
        share = (processor_seconds(server.pid) - before) / SECONDS
        print(f"idle with `init`: {share:.2%} of a core, {server.memory() / 1000:.1f} MB")


def loaded(binary: str) -> None:
    bursts: list[list[int]] = [[] for _ in range((SECONDS + 1) * BURSTS)]
    for start, channel, key in notes(VOICES, SECONDS):
        bursts[int(start * BURSTS)] += [0x90 | channel, key, 127]
        bursts[int((start + HELD) * BURSTS)] += [0x80 | channel, key, 0]
    with serving(binary, patch(replace(SUBTRACTIVE, voices=VOICES)), 64) as server:
        began = time.monotonic()
        peak_voices = 0
        for number, burst in enumerate(bursts):
            time.sleep(max(0, began + number / BURSTS - time.monotonic()))
            if burst:
                server.call("midi.send", bytes=burst)
            if number % 10 == 0:
                op = "disconnect" if number % 20 else "connect"
                server.call("patch.edit", edits=[{"op": op, "from": "keys.pitch", "to": "voice.cutoff"}])
                server.call("param.set", param="voice.q", value=1 + number % 7 / 3)
                peak_voices = max(peak_voices, server.call("server.status")["active_voices"])
        status = server.call("server.status")
        print(f"up to {peak_voices} voices at 64 frames: the 99.9th percentile is {status['load_p999']:.0%} of the deadline")
        print(", ".join(f"{name} {status[name]}" for name in ("threads", "realtime", "worst_block", "shed_voices")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tonewire", nargs="?", default="target/release/tonewire")
    binary = parser.parse_args().tonewire
    idle(binary)
    loaded(binary)


if __name__ == "__main__":
    main()
