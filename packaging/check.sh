#!/usr/bin/env bash
# Unpacks a package in a temporary folder, and uses each of its parts there. It installs nothing.
#
#   packaging/check.sh PACKAGE
#
# It needs man, bash-completion, zsh and fish.
set -euo pipefail
trap 'echo "error: line $LINENO of $0 failed: $BASH_COMMAND" >&2' ERR

package=$(realpath "${1:?usage: $0 PACKAGE}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
dpkg-deb --raw-extract "$package" root
share=$work/root/usr/share
export PATH=$work/root/usr/bin:$PATH MANPATH=$share/man HOME=$work

# Unlike grep -q, it reads all its input, so that the writer does not fail.
has() { grep -E -- "$1" >/dev/null; }

(cd root && md5sum --quiet --check DEBIAN/md5sums)
dpkg-deb --field "$package" Depends | has libsoapysdr
test "$(command -v downrange)" = "$work/root/usr/bin/downrange"
test -s "$share/doc/downrange/docs/commands.md"
has '^futuresdr ' <"$share/doc/downrange/copyright"

downrange demo >demo.log 2>&1 || { cat demo.log; false; }
echo a2608e9c8840e0a260a682a8406103f068656c6c6f >sent.hex
downrange tx ax25-fsk sent.hex pass.sigmf --ebn0 15 --carrier-error 3k
downrange rx ax25-fsk pass.sigmf --frames received.hex
cmp sent.hex received.hex
# Naming a driver keeps any other module from searching the network.
downrange radios driver=virtual --json | has '"soapy":true'

for page in "$share"/man/man1/*; do
    man --warnings --local-file "$page" 2>warnings.log | has '^SYNOPSIS'
    diff /dev/null warnings.log
done
man downrange | has '^EXIT STATUS'
man downrange rx | has '--keep-damaged'

# shellcheck disable=SC2016
bash -c 'source /usr/share/bash-completion/bash_completion && source "$1" &&
    COMP_WORDS=(downrange rx --keep) COMP_CWORD=2 && _downrange downrange --keep rx && echo "${COMPREPLY[@]}"' \
    bash "$share/bash-completion/completions/downrange" | has '^--keep-damaged$'
fish --no-config -c "source '$share/fish/vendor_completions.d/downrange.fish'; complete -C 'downrange rx --keep'" |
    has '^--keep-damaged'
# zsh completes only on a terminal, so this goes as far as finding the function and loading it.
zsh -fc "fpath=('$share/zsh/vendor-completions' \$fpath); autoload -U compinit; compinit -uD
    autoload +X \$_comps[downrange] && functions _downrange" | has '--keep-damaged'

echo "$(basename "$package") works"
