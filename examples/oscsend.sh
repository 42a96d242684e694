#!/bin/sh
# Opens the filter and plays a note with liblo's oscsend, against `tonewire serve`.
# Usage: oscsend.sh [OSC_PORT]
set -e
port=${1:-7771}

oscsend localhost "$port" /param/filter/cutoff f 2000
oscsend localhost "$port" '/param/osc*/detune' f 7
oscsend localhost "$port" /note/on ii 60 100
sleep 0.5
oscsend "osc.tcp://localhost:$port" /note/off i 60
