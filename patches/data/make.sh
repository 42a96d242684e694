#!/bin/sh
# Makes violin.json, bass.json, horn.json and hall.flac beside this script.
#
#   apt-get install fluidsynth fluid-soundfont-gm sox
#   TONEWIRE=target/release/tonewire patches/data/make.sh
#
# The recordings are from the Fluid (R3) General MIDI SoundFont by Frank Wen: see FLUID-LICENSE.
set -eu

tonewire=${TONEWIRE:-tonewire}
data=$(dirname "$0")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# analyse NAME PROGRAM "KEYS" METHOD [OPTION...]
analyse() {
    name=$1 program=$2 keys=$3
    shift 3
    for key in $keys; do
        "$data/record.sh" "$program" "$key" "$work/$name-$key.wav"
    done
    "$tonewire" analyze "$@" "$work/$name"-*.wav -o "$data/$name.json" --comment \
        "Keys $keys of program $program in the Fluid R3 SoundFont, (c) Frank Wen and Toby Smithe, MIT licence."
}

analyse violin 41 "55 67 79 91" lpc --source saw
analyse bass 44 "28 33 38 43 48 55" lpc --source saw
analyse horn 61 "40 45 50 55 62 68 74" partials --sustain --harmonic --count 32

# A hall: different noise on each side, 15 ms late, which falls by 100 dB in 2 s and so by 60 dB in 1.2 s.
sox -R -r 32000 -c 2 -n -b 16 "$data/hall.flac" synth 2 whitenoise whitenoise gain -6 \
    lowpass -1 3500 highpass 120 fade l 0 2 2 trim 0 1.3 pad 0.015
