#!/usr/bin/env bash
# Runs the tests of downrange-dsp for 64-bit ARM under emulation, and checks that its hot loops are
# NEON. It says nothing of their speed.
#
#     tools/aarch64.sh
#
# It needs Debian's qemu-user, gcc-aarch64-linux-gnu and libc6-dev-arm64-cross. If the Rust in use
# lacks the target, it installs conda-forge's under target/ with micromamba.
set -euo pipefail
cd "$(dirname "$0")/.."

target=aarch64-unknown-linux-gnu
for program in qemu-aarch64 aarch64-linux-gnu-gcc aarch64-linux-gnu-objdump; do
    command -v "$program" >/dev/null || { echo "$program is missing; see the head of $0" >&2; exit 1; }
done
if [ ! -d "$(rustc --print target-libdir --target "$target")" ]; then
    rust="$PWD/target/aarch64-rust"
    [ -x "$rust/bin/rustc" ] ||
        micromamba create -qy -p "$rust" -c conda-forge rust=1.94.0 "rust-std-$target=1.94.0"
    export RUSTC="$rust/bin/rustc" RUSTDOC="$rust/bin/rustdoc" CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_LINKER=cc
fi
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu"
options=(--release --locked --ignore-rust-version --package downrange-dsp --target "$target" --target-dir target/aarch64)

cargo build "${options[@]}" --example stages
listing=$(aarch64-linux-gnu-objdump --disassemble --demangle --no-show-raw-insn "target/aarch64/$target/release/examples/stages")

# Each kernel, and the vector instructions that its loop cannot do without.
status=0
while read -r kernel instructions; do
    code=$(awk -v name="::$kernel::portable>:" '/^[0-9a-f]+ </ { inside = index($0, name) } inside' <<<"$listing")
    for instruction in $instructions; do
        count=$(grep -cE "[[:space:]]($instruction)[[:space:]]+v[0-9]+\.(16b|8h|4s|2d)" <<<"$code" || true)
        printf '%-32s %-14s %4d\n' "$kernel" "$instruction" "$count"
        [ "$count" -gt 0 ] || status=1
    done
done <<'KERNELS'
mixer::part_whole uzp1 sqsub
mixer::run fmla|fmls fcvtzs
FusedPass::run smull2|smlal2 fmla|fmls sqxtn2
SkewedBank::resample_twice smull2|smlal2
Bank::resample smull2|smlal2
CarrierLoop::run fmla|fmls
HardDecoder::load sqxtn2 eor
normalise::normalise mul|mla
Trellis::decode uqadd umin
EventEnds::find sqadd smin
FieldMatrix::product tbl
KERNELS
[ "$status" = 0 ] || { echo "a kernel is not NEON" >&2; exit 1; }

cargo test "${options[@]}" --lib --tests
