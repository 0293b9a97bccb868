# shellcheck shell=bash
# Makes `cc`, `c++`, binutils and Bazel build for AArch64, and names the emulator
# in HOST_EMULATOR. Source it after tools/lib.sh.
#
# Debian's arm64 libraries and the emulator are unpacked in a cache folder, with
# package lists of their own. So the system gains no second architecture, and no
# handler for its programs.

need_packages g++-aarch64-linux-gnu

cache=${XDG_CACHE_HOME:-$HOME/.cache}/ecru/aarch64

# The emulator is the static one: that of the package qemu-user aborts when the
# child of a fork starts a thread.
unpack_packages() (
  say "fetching the arm64 libraries and the emulator into $cache"
  rm -rf "$cache/apt"
  mkdir -p "$cache/apt/lists/partial"
  cd "$cache/apt" || exit
  apt=(apt-get -qq -o "APT::Architectures=$(dpkg --print-architecture),arm64"
    -o "Dir::State=$PWD" -o "Dir::Cache=$PWD" -o Dir::State::status=/dev/null
    -o "APT::Sandbox::User=$(id -un)")
  "${apt[@]}" update >&2 || say "could not update the package lists"
  "${apt[@]}" download qemu-user-static {liburcu8,lib{urcu,gtest,gmock}-dev}:arm64 >&2 ||
    die "could not download Debian's packages"
  for package in lib*.deb; do dpkg-deb -x "$package" .; done
  dpkg-deb --fsys-tarfile qemu*.deb | tar x ./usr/bin/qemu-aarch64-static
  mv usr "$cache/usr"
  rm -r "$cache/apt"
)

# wrap_compiler NAME DEBIAN_NAME
wrap_compiler() {
  local libraries=$cache/usr/lib/aarch64-linux-gnu
  {
    echo '#!/usr/bin/env bash'
    printf '%q ' exec "aarch64-linux-gnu-$2" -isystem "$cache/usr/include/aarch64-linux-gnu" \
      -isystem "$cache/usr/include" "-L$libraries" "-Wl,-rpath,$libraries"
    echo '"$@"'
  } | install -D /dev/stdin "$cache/bin/$1"
}

[[ -d $cache/usr ]] || unpack_packages
wrap_compiler cc gcc
wrap_compiler c++ g++

export PATH=$cache/bin:$cache/usr/bin:/usr/aarch64-linux-gnu/bin:$PATH CC=$cache/bin/cc
export HOST_EMULATOR=${root:?}/tests/aarch64/emulate

# The native build keeps its outputs. Each checkout has its own.
BAZEL_OUTPUT_BASE=$cache/bazel-$(cksum <<<"$root" | cut -d' ' -f1)
export BAZEL_OUTPUT_BASE
