# What the scripts here share. They run in the root of the checkout.
# shellcheck shell=sh

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'exit 1' INT TERM

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# Usage: quietly COMMAND...
quietly() {
    "$@" >"$scratch/output" 2>&1 || { cat "$scratch/output" >&2 && fail "$*"; }
}

# Usage: expect TEXT COMMAND...
expect() {
    expected=$1
    shift
    actual=$("$@") || fail "$*"
    [ "$actual" = "$expected" ] || fail "$* printed '$actual', not '$expected'"
}
