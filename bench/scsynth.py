"""Writes SynthDef files and non-real-time scores for scsynth, without sclang."""

import struct

CONTROL = 1
AUDIO = 2
ADD = 0
MUL = 2
POW = 25
TANH = 36

Output = tuple[int, int]
Input = Output | float
Message = tuple[str | int | float | bytes, ...]


def _name(text: str) -> bytes:
    return bytes([len(text)]) + text.encode()


class SynthDef:
    """A unit-generator graph with one control, `freq`. Inputs are numbers or (unit, output) pairs."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.constants: list[float] = []
        self.units: list[tuple[str, int, list[Output], int, int]] = []
        self.freq = self.unit("Control", CONTROL)

    def unit(self, kind: str, rate: int, *inputs: Input, outputs: int = 1, special: int = 0) -> Output:
        self.units.append((kind, rate, [self._input(i) for i in inputs], outputs, special))
        return (len(self.units) - 1, 0)

    def op(self, code: int, a: Input, b: Input) -> Output:
        rate = max(self.units[x[0]][1] for x in (a, b) if isinstance(x, tuple))
        return self.unit("BinaryOpUGen", rate, a, b, special=code)

    def envelope(self, attack: float, decay: float, sustain: float, release: float, held: float, frees: bool) -> Output:
        """A control-rate linear ADSR whose gate lasts `held` seconds."""
        stages = [(1, attack), (sustain, decay), (sustain, held - attack - decay), (0, release)]
        shape = [x for level, time in stages for x in (level, time, 1, 0)]
        return self.unit("EnvGen", CONTROL, 1, 1, 0, 1, 2 if frees else 0, 0, 4, -99, -99, *shape)

    def output(self, *signals: Output, kind: str = "Out") -> None:
        self.unit(kind, AUDIO, 0, *signals, outputs=0)

    def _input(self, value: Input) -> Output:
        if isinstance(value, tuple):
            return value
        if value not in self.constants:
            self.constants.append(value)
        return (-1, self.constants.index(value))

    def encode(self) -> bytes:
        out = b"SCgf" + struct.pack(">ih", 2, 1) + _name(self.name)
        out += struct.pack(f">i{len(self.constants)}f", len(self.constants), *self.constants)
        out += struct.pack(">ifi", 1, 440, 1) + _name("freq") + struct.pack(">ii", 0, len(self.units))
        for kind, rate, inputs, outputs, special in self.units:
            out += _name(kind) + struct.pack(">biih", rate, len(inputs), outputs, special)
            out += b"".join(struct.pack(">ii", *i) for i in inputs) + bytes([rate] * outputs)
        return out + struct.pack(">h", 0)


def _padded(data: bytes) -> bytes:
    return data + b"\0" * (-len(data) % 4)


def _message(message: Message) -> bytes:
    address, *args = message
    tags = ","
    body = b""
    for arg in args:
        if isinstance(arg, int):
            tags = tags + "i"
            body = body + struct.pack(">i", arg)
        elif isinstance(arg, float):
            tags = tags + "f"
            body = body + struct.pack(">f", arg)
        elif isinstance(arg, str):
            tags = tags + "s"
            body = body + _padded(arg.encode() + b"\0")
        else:
            tags = tags + "b"
            body = body + struct.pack(">i", len(arg)) + _padded(arg)
    return _padded(str(address).encode() + b"\0") + _padded(tags.encode() + b"\0") + body


def _bundle(time: float, message: Message) -> bytes:
    encoded = _message(message)
    data = b"#bundle\0" + struct.pack(">Qi", int(time * 2**32), len(encoded)) + encoded
    return struct.pack(">i", len(data)) + data


def score(setup: list[Message], starts: list[tuple[float, float]], seconds: int) -> bytes:
    """Plays the SynthDef `voice`, after `setup`. `starts` holds (time, frequency) pairs in time order."""
    out = [_bundle(0, message) for message in setup]
    out += [_bundle(time, ("/s_new", "voice", -1, 0, 0, "freq", hertz)) for time, hertz in starts]
    return b"".join(out) + _bundle(seconds, ("/c_set", 0, 0))
