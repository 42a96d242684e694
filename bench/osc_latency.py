"""Measures the time from sending an OSC message to the first changed sample, for a knob and for a note.

Each message is sent at a random moment and found again in a recording. A sample's time is when the device's clock
reaches it. That clock is read off `server.status`, whose delay can only make the result larger.
"""

import argparse
import random
import socket
import statistics
import time
from collections.abc import Sequence

from osc_rig import RATE, Server, message, serving

PATCH: dict[str, object] = {
    "modules": {
        "keys": {"type": "keyboard"},
        "level": {"type": "expr", "formula": "p1"},
        "out": {"type": "output", "limit": False},
    },
    "cables": ["keys.gate -> out", "level -> out"],
}
MESSAGES = {
    "knob": [message("/param/level/p1", 0.25), message("/param/level/p1", 0)],
    "note": [message("/note/on", 60), message("/note/off", 60)],
}
# Seconds between messages, at least: a knob's smoothing must be over.
REST = 0.04
STEADY_FRAMES = 64
ALLOWANCE = 0.001


def read_clock(server: Server, seconds: float) -> tuple[int, float]:
    """The xruns so far, and the latest time at which the device's clock can have been at frame 0."""
    end = time.monotonic() + seconds
    readings: list[tuple[int, float]] = []
    while time.monotonic() < end or not readings:
        status = server.call("server.status")
        readings.append((status["xruns"], time.monotonic() - (status["frames"] - status["buffer"]) / RATE))
    return min(reading for reading in readings if reading[0] == readings[-1][0])


def onsets(samples: Sequence[float]) -> list[int]:
    """The first changed frame after each steady stretch."""
    changes = [frame for frame in range(1, len(samples)) if samples[frame] != samples[frame - 1]]
    return [frame for before, frame in zip([-STEADY_FRAMES, *changes], changes) if frame - before >= STEADY_FRAMES]


def measure(server: Server, messages: list[bytes], trials: int, buffer: int) -> tuple[list[float], int]:
    """Seconds for each message, and how many were left out since an xrun moved the clock around them."""
    start = server.call("record.start", format="f32")["start_frame"]
    period = buffer / RATE
    sent = []
    clocks = [read_clock(server, REST + 2 * period)]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for trial in range(trials):
            time.sleep(0.002 + random.uniform(0, period))
            sent.append(time.monotonic())
            sender.sendto(messages[trial % 2], server.osc_address)
            time.sleep(REST)
            clocks.append(read_clock(server, 2 * period))
    time.sleep(0.2)
    frames = onsets(server.stop_recording())
    if len(frames) != trials:
        raise SystemExit(f"{trials} messages made {len(frames)} changes in the sound; is the machine busy?")
    origins = {xruns: origin for xruns, origin in sorted(clocks, reverse=True)}
    latencies = [
        origins[before[0]] + (start + frame) / RATE - moment
        for moment, frame, before, after in zip(sent, frames, clocks, clocks[1:])
        if before[0] == after[0]
    ]
    return latencies, trials - len(latencies)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tonewire", help="the path of the binary")
    parser.add_argument("--buffer", type=int, default=256, help="frames")
    parser.add_argument("--pairs", type=int, default=250, help="of messages, for each kind")
    options = parser.parse_args()
    limit = options.buffer / RATE + ALLOWANCE
    is_met = True
    for kind, messages in MESSAGES.items():
        with serving(options.tonewire, PATCH, options.buffer) as server:
            latencies, left_out = measure(server, messages, 2 * options.pairs, options.buffer)
        centiles = statistics.quantiles(latencies, n=100, method="inclusive")
        is_met &= centiles[98] <= limit
        print(
            f"{kind}: median {centiles[49] * 1e3:.2f} ms, 99th percentile {centiles[98] * 1e3:.2f} ms,"
            f" worst {max(latencies) * 1e3:.2f} ms, of {len(latencies)} ({left_out} more met an xrun);"
            f" one buffer and 1 ms is {limit * 1e3:.2f} ms"
        )
    raise SystemExit(0 if is_met else 1)


if __name__ == "__main__":
    main()
