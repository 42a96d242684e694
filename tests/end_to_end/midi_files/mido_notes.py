"""Prints the notes of a MIDI file as mido reads it: start, end, key and velocity, one note a line."""

import sys

import mido

held = {}
now = 0.0
for message in mido.MidiFile(sys.argv[1]):
    now += message.time
    if message.type not in ("note_on", "note_off"):
        continue
    # A key that is struck again ends its former note.
    if former := held.pop((message.channel, message.note), None):
        print(former[0], now, message.note, former[1])
    if message.type == "note_on" and message.velocity > 0:
        held[message.channel, message.note] = (now, message.velocity)
assert not held, f"notes that never end: {held}"
