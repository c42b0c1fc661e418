#!/bin/sh
# Builds the stand-in libraries into OUTDIR, with the headers that fetch.sh has left in DRIVERS.
# Load them with LD_LIBRARY_PATH=OUTDIR.
set -eu
drivers=${1:?usage: build.sh DRIVERS OUTDIR}
out=${2:?usage: build.sh DRIVERS OUTDIR}
here=$(dirname "$0")
mkdir -p "$out"
for name in rtlsdr hackrf airspy; do
    # Under another name first, so that a program that starts meanwhile never loads half a file.
    "${CXX:-g++}" -std=c++17 -O3 -fno-trapping-math -fcx-limited-range -Wall -Wextra -Werror -shared -fPIC \
        -pthread -isystem "$drivers/include" -Wl,-soname,"lib$name.so.0" "$here/$name.cpp" -o "$out/$name.$$"
    mv "$out/$name.$$" "$out/lib$name.so.0"
done
