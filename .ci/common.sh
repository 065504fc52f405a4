# shellcheck shell=bash
# What .ci/run and .ci/lint share. They source it from the repository's root.

# One target directory lets the three crates share their dependencies.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target} CARGO_INCREMENTAL=0

# step COMMAND...: prints the time since the start and the command, and runs it.
step() {
  printf '\n==> [%d:%02d] %s\n' $((SECONDS / 60)) $((SECONDS % 60)) "$*"
  "$@"
}
