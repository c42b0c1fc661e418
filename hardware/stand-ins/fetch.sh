#!/bin/sh
# Unpacks Debian's RTL-SDR, HackRF and Airspy modules, rtl_tcp and the libraries' headers into OUTDIR.
# Nothing is installed, and the real libraries are left out.
set -eu
out=${1:?usage: fetch.sh OUTDIR}
mkdir -p "$out/packages"
cd "$out/packages"
rm -f ./*.deb
apt-get download -q soapysdr0.8-module-rtlsdr soapysdr0.8-module-hackrf soapysdr0.8-module-airspy rtl-sdr \
    librtlsdr-dev libhackrf-dev libairspy-dev
for package in ./*.deb; do
    dpkg-deb -x "$package" .
done
rm -rf ../modules ../include
mv usr/lib/*/SoapySDR/modules0.8 ../modules
mv usr/include usr/bin/rtl_tcp ..
cd ..
rm -r packages
