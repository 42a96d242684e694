"""The benchmark instruments, written once for each engine.

Each peer gets its fastest ordinary form: control-rate envelopes and filter
coefficients, and table oscillators where it has them. Tonewire's envelopes differ by a
millisecond each, so that none can stand in for another.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from scsynth import ADD, AUDIO, CONTROL, MUL, POW, TANH, Input, Message, Output, SynthDef

HELD = 0.85
ADSR = {"attack": 0.01, "decay": 0.5, "sustain": 0.3, "release": 0.1}
GAIN = 1 / 64

Json = dict[str, Any]


@dataclass
class Effects:
    """What the sum of the voices passes through. Tonewire's modules are wired in their order."""

    modules: Json
    scsynth: Callable[[SynthDef, Output], Output]
    csound: str
    faust: str


@dataclass
class Workload:
    modules: Json
    cables: list[Json | str]
    scsynth: Callable[[SynthDef], Output]
    csound: str
    faust: str
    voices: int = 256
    effects: Effects | None = None
    scsynth_setup: list[Message] = field(default_factory=list)


def envelope(s: SynthDef, frees: bool = False) -> Output:
    return s.envelope(ADSR["attack"], ADSR["decay"], ADSR["sustain"], ADSR["release"], HELD, frees)


def patch(workload: Workload) -> Json:
    """Wraps a voice, whose last module is `voice`, in a keyboard, an envelope and an output."""
    effects = workload.effects.modules if workload.effects else {}
    modules = {
        "keys": {"type": "keyboard", "voices": workload.voices},
        "env": {"type": "adsr", **ADSR},
        "amp": {"type": "vca", "gain": GAIN},
        "out": {"type": "output", "limit": False},
    }
    cables = ["keys.gate -> env.gate", "env -> amp.cv", " -> ".join(["voice", "amp", *effects, "out"])]
    return {"version": 1, "modules": modules | workload.modules | effects, "cables": [*cables, *workload.cables]}


def sc_subtractive(s: SynthDef) -> Output:
    saws = [s.unit("Saw", AUDIO, s.op(MUL, s.freq, ratio)) for ratio in (1, 1.006)]
    cutoff = s.op(MUL, s.op(POW, 8, envelope(s)), 500)
    return s.unit("RLPF", AUDIO, s.op(ADD, *saws), cutoff, 0.5)


def sc_fm(s: SynthDef) -> Output:
    def operator(ratio: float, phase: Input, level: float) -> Output:
        sine = s.unit("SinOsc", AUDIO, s.op(MUL, s.freq, ratio), phase)
        return s.op(MUL, sine, s.op(MUL, envelope(s), level))

    stacks = [operator(c, operator(b, operator(a, 0, 1.5), 1.5), 1) for a, b, c in FM_STACKS]
    return s.op(ADD, *stacks)


def sc_additive(s: SynthDef) -> Output:
    total: Input = 0
    for n in range(1, 10):
        total = s.unit("MulAdd", AUDIO, s.unit("SinOsc", AUDIO, s.op(MUL, s.freq, n), 0), 1 / n, total)
    return s.unit("RLPF", AUDIO, total, 880, 1)


def sc_shaped(s: SynthDef) -> Output:
    ringing = s.op(MUL, s.unit("Saw", AUDIO, s.freq), s.unit("SinOsc", AUDIO, s.op(MUL, s.freq, 1.5), 0))
    return s.unit("UnaryOpUGen", AUDIO, s.op(MUL, ringing, 3), special=TANH)


def sc_wavetable(s: SynthDef) -> Output:
    return s.unit("VOsc", AUDIO, s.op(MUL, envelope(s), 0.999), s.freq, 0)


def sc_string(s: SynthDef) -> Output:
    period = s.op(POW, s.freq, -1)
    return s.unit("Pluck", AUDIO, s.unit("WhiteNoise", AUDIO), 1, 0.02, period, 2, 0.3)


def sc_effects(s: SynthDef, dry: Output) -> Output:
    sweep = s.unit("MulAdd", CONTROL, s.unit("SinOsc", CONTROL, 0.5, 0), 0.003, 0.015)
    chorus = s.op(ADD, dry, s.unit("DelayC", AUDIO, dry, 0.05, sweep))
    echo = s.op(ADD, chorus, s.unit("CombC", AUDIO, chorus, 0.3, 0.25, 1.5))
    return s.unit("GVerb", AUDIO, s.op(MUL, echo, 0.25), 30, 2, 0.4, 0.5, 15, 1, 0.2, 0.1, 31, outputs=2)


FM_STACKS = [(3, 2, 1), (5, 1, 2)]


def fm_patch() -> tuple[Json, list[Json | str]]:
    modules: Json = {"voice": {"type": "vca"}}
    cables: list[Json | str] = []
    for stack, ratios in enumerate(FM_STACKS):
        for position, ratio in enumerate(ratios):
            n = 3 * stack + position
            modules[f"op{n}"] = {"type": "osc", "wave": "sine", "ratio": ratio}
            modules[f"env{n}"] = {"type": "adsr", **ADSR, "decay": 0.5 + n / 1000}
            modules[f"amp{n}"] = {"type": "vca"}
            cables += [f"keys.pitch -> op{n}.freq", f"keys.gate -> env{n}.gate", f"env{n} -> amp{n}.cv"]
            cables += [f"op{n} -> amp{n}"]
            cables += [f"amp{n} -> voice" if position == 2 else {"from": f"amp{n}", "to": f"op{n + 1}.pm", "amount": 1.5}]
    return modules, cables


WORKLOADS = {
    # Two band-limited saws into a resonant low-pass that an envelope sweeps over three octaves.
    "subtractive": Workload(
        {
            "saw1": {"type": "osc", "wave": "saw"},
            "saw2": {"type": "osc", "wave": "saw", "ratio": 1.006},
            "sweep": {"type": "adsr", **ADSR, "decay": 0.501},
            "voice": {"type": "biquad", "mode": "lowpass", "cutoff": 500, "q": 2},
        },
        [
            "keys.pitch -> saw1.freq", "keys.pitch -> saw2.freq", "keys.gate -> sweep.gate",
            "saw1 -> voice", "saw2 -> voice", {"from": "sweep", "to": "voice.cutoff", "amount": 3},
        ],
        sc_subtractive,
        "ksweep ENVELOPE\nasaws = vco2(1, p4) + vco2(1, p4 * 1.006)\navoice lowpass2 asaws, 500 * 8 ^ ksweep, 2",
        "os.sawtooth(freq) + os.sawtooth(freq * 1.006) : fi.svf.lp(500 * 8 ^ level(1), 2)",
    ),
    # Six sine operators in two stacks of three, each with its own envelope.
    "fm": Workload(
        *fm_patch(),
        sc_fm,
        "\n".join(
            f"k{i}a ENVELOPE\nk{i}b ENVELOPE\nk{i}c ENVELOPE\n"
            f"a{i}a oscili k{i}a * 0.2387, p4 * {a}\n"
            f"a{i}b = tablei:a(phasor:a(p4 * {b}) + a{i}a, gisine, 1, 0, 1) * (k{i}b * 0.2387)\n"
            f"a{i}c = tablei:a(phasor:a(p4 * {c}) + a{i}b, gisine, 1, 0, 1) * k{i}c"
            for i, (a, b, c) in enumerate(FM_STACKS)
        ) + "\navoice = a0c + a1c",
        " + ".join(
            f"(0 : op({a}, {3 * i + 1}) * 0.2387 : op({b}, {3 * i + 2}) * 0.2387 : op({c}, {3 * i + 3}))"
            for i, (a, b, c) in enumerate(FM_STACKS)
        ),
    ),
    # Nine separate sine oscillators into a fixed low-pass.
    "additive": Workload(
        {"voice": {"type": "biquad", "mode": "lowpass", "cutoff": 880, "q": 1}}
        | {f"sine{n}": {"type": "osc", "wave": "sine", "ratio": n} for n in range(1, 10)},
        [
            *(f"keys.pitch -> sine{n}.freq" for n in range(1, 10)),
            *({"from": f"sine{n}", "to": "voice", "amount": 1 / n} for n in range(1, 10)),
        ],
        sc_additive,
        "asum sum " + ", ".join(f"oscili:a({1 / n}, p4 * {n})" for n in range(1, 10))
        + "\navoice lowpass2 asum, 880, 1",
        "sum(n, 9, sine(os.lf_sawpos(freq * (n + 1))) / (n + 1)) : fi.svf.lp(880, 1)",
    ),
    # A saw, ring-modulated by a sine, into tanh. No peer oversamples, so Tonewire does not either.
    "shaped": Workload(
        {
            "saw": {"type": "osc", "wave": "saw"},
            "sine": {"type": "osc", "ratio": 1.5},
            "ring": {"type": "ring"},
            "voice": {"type": "shaper", "shape": "soft", "drive": 3, "oversample": 1},
        },
        ["keys.pitch -> saw.freq", "keys.pitch -> sine.freq", "sine -> ring.mod", "saw -> ring -> voice"],
        sc_shaped,
        "avoice = tanh(vco2(1, p4) * oscili:a(3, p4 * 1.5))",
        "ma.tanh(os.sawtooth(freq) * sine(os.lf_sawpos(freq * 1.5)) * 3)",
    ),
    # An envelope morphs through a table. Only Tonewire's is band-limited and cubic; the peers' alias, and are linear.
    "wavetable": Workload(
        {"voice": {"type": "wavetable"}, "sweep": {"type": "adsr", **ADSR, "decay": 0.501}},
        ["keys.pitch -> voice.freq", "keys.gate -> sweep.gate", "sweep -> voice.position"],
        sc_wavetable,
        "ksweep ENVELOPE\navoice ntrpol oscili:a(1, p4, gisine), oscili:a(1, p4, gisaw), ksweep",
        "(os.lf_sawpos(freq) <: lookup(os.sinwaveform(8193)) * (1 - level(1)) + lookup(ba.time / 4096 - 1) * level(1))"
        " with { lookup(wave, phase) = it.interpolate_linear(ma.frac(phase * 8192), point(0), point(1))"
        " with { point(n) = rdtable(8193, wave, int(phase * 8192) + n); }; }",
        scsynth_setup=[
            *(("/b_alloc", buffer, 4096) for buffer in (0, 1)),
            ("/b_gen", 0, "sine1", 7, 1.0),
            ("/b_gen", 1, "sine1", 7, *(1 / n for n in range(1, 17))),
        ],
    ),
    # A Karplus-Strong string, with a fractional delay.
    "string": Workload(
        {"voice": {"type": "string"}},
        ["keys.pitch -> voice.freq", "keys.trigger -> voice.trigger"],
        sc_string,
        "avoice pluck 1, p4, p4, 0, 1",
        "no.noise * (level(1) > 0.9) * 0.2"
        " : + ~ (de.fdelay3(1024, ma.SR / freq - 1) : si.smooth(0.3) * 0.995)",
    ),
}

SUBTRACTIVE = WORKLOADS["subtractive"]
HIGH_SAWS = {name: SUBTRACTIVE.modules[name] | {"quality": "high"} for name in ("saw1", "saw2")}
WORKLOADS |= {
    # Only Tonewire changes here.
    "high": replace(SUBTRACTIVE, modules=SUBTRACTIVE.modules | HIGH_SAWS),
    **{f"voices-{voices}": replace(SUBTRACTIVE, voices=voices) for voices in (8, 16, 1024)},
    # Sixteen voices into each engine's own chorus, echo and best reverb.
    "effects": replace(
        SUBTRACTIVE,
        voices=16,
        effects=Effects(
            {"chorus": {"type": "chorus"}, "echo": {"type": "delay"}, "room": {"type": "reverb"}},
            sc_effects,
            "achorus = adry + vdelay3(adry, 15 + oscili:a(3, 0.5), 50)\n"
            "aecho = (achorus + comb(achorus, 1.5, 0.25)) / 4\n"
            "aleft, aright reverbsc aecho, aecho, 0.8, 8000\nawet = aecho + aleft / 4",
            "_ <: _ + de.fdelay3(4096, (0.015 + 0.003 * os.osc(0.5)) * ma.SR) : ef.echo(0.3, 0.25, 0.3) / 2"
            " <: re.zita_rev1_stereo(10, 200, 5000, 2, 2, 48000)",
        ),
    ),
}
