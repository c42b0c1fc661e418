#!/bin/sh
# Builds the virtual radios into OUTDIR. Load them with SOAPY_SDR_PLUGIN_PATH=OUTDIR.
set -eu
out=${1:?usage: build.sh OUTDIR}
here=$(dirname "$0")
mkdir -p "$out"
# Under another name first, so that a program that starts meanwhile never loads half a file.
# shellcheck disable=SC2046
"${CXX:-g++}" -std=c++17 -O3 -fno-trapping-math -fcx-limited-range -Wall -Wextra -shared -fPIC \
    -pthread "$here/module.cpp" -o "$out/virtual.$$" $(pkg-config --cflags --libs SoapySDR)
mv "$out/virtual.$$" "$out/libvirtualSupport.so"
