#!/bin/sh
# record.sh PROGRAM KEY OUT.wav: three dry seconds of one note at velocity 100, from Debian's fluid-soundfont-gm.
# PROGRAM is a General MIDI number, counted from 1.
set -eu

soundfont=${SOUNDFONT:-/usr/share/sounds/sf2/FluidR3_GM.sf2}
if ! [ -f "$soundfont" ] || ! command -v fluidsynth >/dev/null; then
    echo "error: this needs the Debian packages fluidsynth and fluid-soundfont-gm" >&2
    exit 1
fi
midi=$(mktemp)
trap 'rm -f "$midi"' EXIT

bytes() {
    for byte in "$@"; do
        printf '%b' "\\0$(printf %o "$byte")"
    done
}

# One track at 20 ticks a beat, which is 40 a second: program change, note on, note off, end.
{
    printf MThd
    bytes 0 0 0 6 0 0 0 1 0 20
    printf MTrk
    bytes 0 0 0 15  0 192 $(($1 - 1))  0 144 "$2" 100  120 128 "$2" 0  0 255 47 0
} >"$midi"
fluidsynth -n -i -q --reverb 0 --chorus 0 --gain 1 --sample-rate 48000 -o synth.dynamic-sample-loading=1 \
    --fast-render "$3" "$soundfont" "$midi" </dev/null
