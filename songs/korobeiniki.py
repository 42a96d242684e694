#!/usr/bin/env python3
"""Korobeiniki, a Russian folk song, in two hands for the `guitar` patch.

Run this to write korobeiniki.mid and korobeiniki.twctl beside it.
"""

import itertools
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

# A bar is eight eighths. A word is a note, or notes joined by `+`; `-` holds it for one more, and `.` is a rest.
# Black keys are spelt as flats, since `#` starts a comment in a command file.
VERSE = [
    ("E5 -  B4 C5 D5 -  C5 B4", "E2 B2 E3 Ab3 E2 B2 Ab3 E3"),
    ("A4 -  A4 C5 E5 -  D5 C5", "A2 E3 A3 C4 A2 E3 C4 A3"),
    ("B4 -  -  C5 D5 -  E5 - ", "Ab2 E3 B3 E3 E2 D3 Ab3 B3"),
    ("C5 -  A4 -  A4 -  -  . ", "A2 E3 C4 E3 A2 - B2 C3"),
    ("D5 -  -  F5 A5 -  G5 F5", "D3 A3 D4 F4 D3 A3 F4 D4"),
    ("E5 -  -  C5 E5 -  D5 C5", "C3 G3 C4 E4 A2 E3 C4 A3"),
    ("B4 -  B4 C5 D5 -  E5 - ", "B2 F3 A3 D4 E2 D3 Ab3 B3"),
    ("C5 -  A4 -  A4 -  -  . ", "A2 E3 C4 E3 A2 - G2 F2"),
]
# The second time, the tune has a voice under it and the left hand strums.
DANCE = [
    ("B4+E5 -  Ab4+B4 A4+C5 B4+D5 -  A4+C5 Ab4+B4", "E2 - Ab3+D4 . B2 - Ab3+D4 ."),
    ("E4+A4 -  E4+A4 A4+C5 C5+E5 -  B4+D5 A4+C5", "A2 - A3+C4 . E2 - A3+C4 ."),
    ("Ab4+B4 - - A4+C5 B4+D5 - Ab4+E5 -", "B2 - Ab3+D4 . E2 - B3+D4 ."),
    ("A4+C5 - E4+A4 - E4+A4 - - .", "A2 - A3+C4 . A2 - B2 Db3"),
    ("F4+D5 - - A4+F5 C5+A5 - B4+G5 A4+F5", "D3 - A3+D4 . A2 - F3+D4 ."),
    ("G4+E5 - - E4+C5 G4+E5 - F4+D5 E4+C5", "C3 - G3+C4 . G2 - G3+C4 ."),
    ("Ab4+B4 - Ab4+B4 A4+C5 B4+D5 - Ab4+E5 -", "B2 - F3+D4 . E2 - Ab3+D4 ."),
    ("A4+C5 - E4+A4 - E4+A4 - - .", "A2 - A3+C4 . E2 - A2 -"),
]
ENDING = [(". . . . C4 E4 A4 C5", "A2 E3 A3 - - - - -"), ("E5+A5 - - - - - - -", "A2+E3 - - - - - - -")]
BARS = VERSE + DANCE + ENDING

HANDS = [("Right hand", 82), ("Left hand", 56)]
ACCENTS = [12, -4, 2, -4, 7, -4, 2, -4]
EIGHTH_SECONDS = 0.2
EIGHTH_TICKS = 240
NAMES = ["C", "Db", "D", "Eb", "E", "F", "Gb", "G", "Ab", "A", "Bb", "B"]


class Event(NamedTuple):
    """A velocity of 0 ends a note, and sorts before the attacks of the same moment."""

    eighth: int
    velocity: int
    note: str


def events(hand: int) -> Iterator[Event]:
    bars = [bar[hand].split() for bar in BARS]
    assert all(len(bar) == 8 for bar in bars), "a bar has eight eighths"
    held: list[str] = []
    for eighth, word in enumerate([*itertools.chain(*bars), "."]):
        if word == "-":
            continue
        yield from (Event(eighth, 0, note) for note in held)
        held = [] if word == "." else word.split("+")
        for note in held:
            inner_voice = 0 if note == held[-1] else 18
            yield Event(eighth, HANDS[hand][1] + ACCENTS[eighth % 8] - inner_voice, note)


def delta(ticks: int) -> bytes:
    return bytes([0x80 | ticks >> 7, ticks & 0x7F] if ticks > 0x7F else [ticks])


def meta(kind: int, data: bytes) -> bytes:
    return bytes([0, 0xFF, kind, len(data)]) + data


def track(name: str, body: bytes) -> bytes:
    data = meta(0x03, name.encode()) + body + meta(0x2F, b"")
    return b"MTrk" + struct.pack(">I", len(data)) + data


def midi_file() -> bytes:
    tempo = meta(0x51, round(2e6 * EIGHTH_SECONDS).to_bytes(3, "big"))
    tracks = [track("Korobeiniki", tempo)]
    for hand, (name, _) in enumerate(HANDS):
        body, now = b"", 0
        for eighth, velocity, note in events(hand):
            key = 12 * (int(note[-1]) + 1) + NAMES.index(note[:-1])
            body += delta((eighth - now) * EIGHTH_TICKS) + bytes([0x90 if velocity else 0x80, key, velocity])
            now = eighth
        tracks.append(track(name, body))
    return b"MThd" + struct.pack(">IHHH", 6, 1, len(tracks), 2 * EIGHTH_TICKS) + b"".join(tracks)


def command_file() -> str:
    lines, now = ["# Korobeiniki (traditional), written by korobeiniki.py.", "load guitar", "", "# Bar 1"], 0
    for eighth, velocity, note in sorted([*events(0), *events(1)]):
        if eighth > now:
            lines.append(f"sleep {(eighth - now) * EIGHTH_SECONDS:g}")
            if eighth % 8 == 0 and eighth < 8 * len(BARS):
                lines += ["", f"# Bar {eighth // 8 + 1}"]
        lines.append(f"note on {note} velocity={velocity}" if velocity else f"note off {note}")
        now = eighth
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_suffix(".mid").write_bytes(midi_file())
    Path(__file__).with_suffix(".twctl").write_text(command_file())
