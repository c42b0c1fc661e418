#!/usr/bin/env bash
# Checks that the public API of every library still holds all that the last release offered.
#
#     tools/semver.sh [COMMIT]
#
# It installs cargo-semver-checks under target/ unless that is on the PATH already.
set -euo pipefail
cd "$(dirname "$0")/.."

released="${1:-6a922bd}"
export PATH="$PATH:$PWD/target/semver-tool/bin"
if ! command -v cargo-semver-checks >/dev/null; then
    CARGO_PROFILE_RELEASE_OPT_LEVEL=1 CARGO_PROFILE_RELEASE_LTO=off \
        cargo install --locked cargo-semver-checks --version 0.51.0 --root target/semver-tool
fi
# A crate that is newer than the release has promised nothing.
newer=()
for manifest in */Cargo.toml; do
    git cat-file -e "$released:$manifest" 2>/dev/null || newer+=(--exclude "downrange-${manifest%/*}")
done
# The version number says nothing of what is promised, so every change is judged as a minor one.
cargo semver-checks --workspace "${newer[@]}" --baseline-rev "$released" --release-type minor --all-features
