#!/usr/bin/env bash
# Builds a Debian package for this machine in target/debian, and prints its path.
#
#   packaging/deb.sh [PROGRAM]
#
# PROGRAM is a downrange that was built with --features soapy. Without it, one is built.
# DEBFULLNAME and DEBEMAIL name the maintainer.
set -euo pipefail
umask 022

fail() {
    echo "error: $*" >&2
    exit 1
}

[ $# -le 1 ] || fail "usage: $0 [PROGRAM]"
command -v dpkg-shlibdeps >/dev/null || fail "there is no dpkg-shlibdeps; install dpkg-dev"
[ $# = 0 ] || [[ -f $1 && -x $1 ]] || fail "$1 is no program; usage: $0 [PROGRAM]"
program=${1:+$(realpath "$1")}
cd "$(dirname "$0")/.."
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")

if [ -z "$program" ]; then
    pkg-config --exists SoapySDR || fail "SoapySDR is missing; install libsoapysdr-dev and pkg-config"
    cargo build --release --locked --features soapy --target-dir "$target"
    program=$target/release/downrange
fi
[[ $(objdump -p "$program") == *NEEDED*libSoapySDR* ]] || fail "$program was built without --features soapy"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# dpkg-shlibdeps wants the layout of a source package.
root=$work/debian/downrange
share=$root/usr/share
doc=$share/doc/downrange
mkdir -p "$root/DEBIAN" "$doc" "$share"/{bash-completion/completions,zsh/vendor-completions,fish/vendor_completions.d}
touch "$work/debian/control"

install -D "$program" "$root/usr/bin/downrange"
strip --remove-section=.comment "$root/usr/bin/downrange"
"$program" completions bash >"$share/bash-completion/completions/downrange"
"$program" completions zsh >"$share/zsh/vendor-completions/_downrange"
"$program" completions fish >"$share/fish/vendor_completions.d/downrange.fish"
"$program" man "$share/man/man1"
gzip -9n "$share"/man/man1/*.1
cp -r --parents --no-preserve=mode README.md LICENSE-* docs examples hardware/README.md "$doc"
{
    grep '^Copyright' LICENSE-MIT
    cat <<'END'

downrange is under the MIT licence or the Apache License 2.0, as you choose. See
LICENSE-MIT in this folder, and /usr/share/common-licenses/Apache-2.0.

The program is linked with these Rust crates, each under its own licence:

END
    cargo tree --locked --features soapy --edges normal,no-proc-macro --prefix none --format '{p}: {l}' |
        sed '/^downrange/d; s/ (\*)$//' | LC_ALL=C sort -u
} >"$doc/copyright"

version=$("$program" --version)
version=${version#downrange }
# In Debian's order of versions, a tilde is what marks a pre-release.
version=${version/-/\~}
architecture=$(dpkg --print-architecture)
depends=$(cd "$work" && dpkg-shlibdeps -O debian/downrange/usr/bin/downrange)
cat >"$root/DEBIAN/control" <<END
Package: downrange
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-The downrange developers}${DEBEMAIL:+ <$DEBEMAIL>}
Installed-Size: $(du -sk --apparent-size "$root/usr" | cut -f1)
Depends: ${depends#shlibs:Depends=}
Suggests: soapysdr-module-rtlsdr, soapysdr-module-hackrf, soapysdr-module-uhd
Section: hamradio
Priority: optional
Description: both ends of a space link in software
 Radio samples go in and CCSDS packets or AX.25 frames come out, and the
 reverse. It has both ends of the ESA and CCSDS telecommand links, encrypted
 commanding and a spacecraft emulator. It reads recordings, and works live
 with SoapySDR radios, rtl_tcp and UDP.
END
(cd "$root" && find usr -type f -print0 | LC_ALL=C sort -z | xargs -0 md5sum >DEBIAN/md5sums)

package=$target/debian/downrange_${version}_$architecture.deb
mkdir -p "$target/debian"
dpkg-deb --root-owner-group --build "$root" "$package" >&2
echo "$package"
