# What the checks share. Sourcing it moves to the repository's root.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

target=${CARGO_TARGET_DIR:-$PWD/target}
scratch=$(mktemp -d)
node_pid=
trap '[ -z "$node_pid" ] || kill "$node_pid"; rm -rf "$scratch"' EXIT

# With one choice of packages, all the checks share one build.
debug_tests() {
  cargo test --workspace --locked "$@"
}

# Starts this dself as a node on a free port, with any further flags, for the rest of the check, and sets node_address.
start_node() {
  exec 3< <(exec "$1" node --name alpha --memory --listen 127.0.0.1:0 "${@:2}" 2>"$scratch/node.log")
  node_pid=$!
  local line
  read -r -t 90 line <&3 || { cat "$scratch/node.log"; return 1; }
  line=${line#listening on //}
  node_address=${line%/*}
}
