# shellcheck shell=bash

# Prints the path of an llvm-profdata that matches rustc. Another version cannot read its profiles.
find_profdata() {
  local version
  version=$(rustc -vV | sed -n 's/^LLVM version: \([0-9]*\).*/\1/p')
  command -v "$(rustc --print target-libdir)/../bin/llvm-profdata" && return
  command -v "llvm-profdata-$version" && return
  echo "llvm-profdata is missing; run 'rustup component add llvm-tools', or install Debian's llvm-$version" >&2
  return 1
}
