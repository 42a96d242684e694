"""Floods one knob over UDP while 32 subscribers take feedback and streams, and one of them never reads.

It prints its figures as JSON, and fails unless the sound is unbroken, memory is flat and the last value wins.
"""

import argparse
import contextlib
import json
import math
import multiprocessing
import selectors
import socket
import struct
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection

from osc_rig import RATE, Server, message, serving

TONE = 440
PATCH: dict[str, object] = {
    "modules": {
        "osc": {"type": "osc", "freq": TONE},
        "amp": {"type": "vca", "gain": 0.5},
        "out": {"type": "output", "limit": False},
    },
    "cables": ["osc -> amp -> out"],
}
KNOB = "/param/amp/gain"
LAST_VALUE = 0.3125
SUBSCRIBERS = 32
STREAMS = ["scope", "spectrum", "meter"]
# A jump of 0.001 in a sample gives a discontinuity of this size.
MAX_DISCONTINUITY = 0.002
MAX_GROWTH_KIB = 2048
TIMEOUT = 30


class Subscriber:
    def __init__(self, address: tuple[str, int], number: int) -> None:
        self.is_tcp = number % 2 == 0
        self.socket = socket.socket(type=socket.SOCK_STREAM if self.is_tcp else socket.SOCK_DGRAM)
        if number == 0:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        self.socket.connect(address)
        self.subscription = message(f"/{STREAMS[number % len(STREAMS)]}/subscribe", "amp")
        self.unread = b""
        self.frames = 0
        self.has_last_value = False
        self.send(message("/hello"))
        self.send(self.subscription)

    def send(self, packet: bytes) -> None:
        self.socket.send(struct.pack(">I", len(packet)) + packet if self.is_tcp else packet)

    def read(self) -> None:
        self.unread += self.socket.recv(65536)
        while self.unread:
            start, end = (4, 4 + int.from_bytes(self.unread[:4], "big")) if self.is_tcp else (0, len(self.unread))
            if end > len(self.unread):
                return
            packet = self.unread[start:end]
            self.unread = self.unread[end:]
            self.frames += b"/data\0" in packet[:16]
            if packet.startswith(KNOB.encode()):
                self.has_last_value = packet == message(KNOB, LAST_VALUE)


def subscribe(address: tuple[str, int], parent: Connection) -> None:
    """Says when all have frames, and then how many end with the last value once the parent says that it is sent."""
    _non_reader, *readers = (Subscriber(address, number) for number in range(SUBSCRIBERS))
    selector = selectors.DefaultSelector()
    for reader in readers:
        selector.register(reader.socket, selectors.EVENT_READ, reader)
    renewed = time.monotonic()
    deadline = math.inf
    is_ready = False
    while time.monotonic() < deadline and not all(reader.has_last_value for reader in readers):
        for key, _ in selector.select(0.1):
            key.data.read()
        if not is_ready and all(reader.frames for reader in readers):
            is_ready = True
            parent.send(None)
        if deadline == math.inf and parent.poll():
            deadline = time.monotonic() + TIMEOUT
        if time.monotonic() > renewed + 3:
            renewed = time.monotonic()
            for reader in readers:
                reader.send(reader.subscription)
            parent.send(len(readers))
    parent.send((sum(reader.has_last_value for reader in readers), min(reader.frames for reader in readers)))


def drain(sender: socket.socket) -> None:
    """Waits until the server has read all that the system holds for it, so that the next datagram finds room."""
    sender.settimeout(0.5)
    for _ in range(2 * TIMEOUT):
        sender.send(message(KNOB))
        with contextlib.suppress(TimeoutError):
            sender.recv(64)
            return


def flood(server: Server, sender: socket.socket, rate: int, seconds: float, is_busy: bool) -> tuple[int, list[int]]:
    """Returns how many were sent, and the server's memory at each fifth of the way."""
    values = [message(KNOB, 0.45 + 0.05 * math.sin(step)) for step in range(997)]
    start = time.monotonic()
    sent = 0
    memory = []
    for fifth in range(1, 6):
        end = round(rate * seconds * fifth / 5)
        while sent < end:
            due = min(end, sent + rate // 500 + 1, int((time.monotonic() - start) * rate))
            for number in range(sent, due):
                sender.send(values[number % len(values)])
            if due - sent <= rate // 500:
                time.sleep(0.0005)
            sent = max(sent, due)
        if fifth == 5:
            if is_busy:
                drain(sender)
            sender.send(message(KNOB, LAST_VALUE))
        memory.append(server.memory())
    return sent + 1, memory


def largest_discontinuity(samples: Sequence[float]) -> float:
    """How far any sample is from where a steady tone would put it, given the two before."""
    turn = 2 * math.cos(2 * math.pi * TONE / RATE)
    return max(abs(a - turn * b + c) for a, b, c in zip(samples, samples[1:], samples[2:]))


def storm(server: Server, rate: int, seconds: float, is_busy: bool) -> dict[str, float]:
    here, there = multiprocessing.Pipe()
    multiprocessing.Process(target=subscribe, args=(server.osc_address, there), daemon=True).start()
    while here.poll(TIMEOUT) and here.recv() is not None:
        pass
    server.call("record.start", format="f32")
    before = server.call("server.status")
    start = time.monotonic()
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.connect(server.osc_address)
        sent, memory = flood(server, sender, rate, seconds, is_busy)
    elapsed = time.monotonic() - start
    here.send(None)
    renewals = 0
    while isinstance(report := here.recv(), int):
        renewals += report
    server.connection.close()
    after = server.call("server.status")
    value = server.call("param.get", param="amp.gain")["value"]
    sound = server.stop_recording()
    return {
        "messages_per_second": round(sent / elapsed),
        "lost_on_the_way": max(0, sent + renewals - after["osc_packets"] + before["osc_packets"]),
        "xruns": after["xruns"] - before["xruns"],
        "audio_allocations": after["audio_allocations"],
        "peak": max(sound),
        "largest_kink": largest_discontinuity(sound),
        "memory_kib": memory[-1],
        "memory_growth_kib": max(memory) - memory[0],
        "last_value_won": value == LAST_VALUE,
        "readers_with_last_value": report[0],
        "fewest_frames_read": report[1],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tonewire", help="the path of the binary")
    parser.add_argument("--rate", type=int, default=50_000, help="messages a second")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--buffer", type=int, default=256, help="frames")
    parser.add_argument("--busy-machine", action="store_true", help="allow for xruns, a slow sender and lost datagrams")
    options = parser.parse_args()
    with serving(options.tonewire, PATCH, options.buffer) as server:
        figures = storm(server, options.rate, options.seconds, options.busy_machine)
    print(json.dumps(figures, indent=2))
    has_all_read = figures["readers_with_last_value"] == SUBSCRIBERS - 1
    faults = {
        "the sender fell behind": figures["messages_per_second"] < 0.98 * options.rate and not options.busy_machine,
        "there were xruns": figures["xruns"] > 0 and not options.busy_machine,
        "the audio thread allocated": figures["audio_allocations"] > 0,
        "the sound broke": figures["largest_kink"] > MAX_DISCONTINUITY or figures["peak"] < LAST_VALUE,
        "memory grew": figures["memory_growth_kib"] > MAX_GROWTH_KIB,
        "the last value was lost": not (figures["last_value_won"] and has_all_read),
    }
    raise SystemExit("; ".join(fault for fault, is_found in faults.items() if is_found) or 0)


if __name__ == "__main__":
    main()
