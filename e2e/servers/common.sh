# shellcheck shell=bash
# Process and port handling for the scripts that start a store. Sourced by e2e/run.

background_pids=()

# background LOG COMMAND...: starts COMMAND, to be ended by stop_background.
background() {
  "${@:2}" </dev/null >"$1" 2>&1 &
  background_pids+=($!)
}

# The stores hold nothing worth a clean shutdown.
stop_background() {
  ((${#background_pids[@]})) || return 0
  kill -KILL "${background_pids[@]}" || true
  wait "${background_pids[@]}" || true
} 2>/dev/null

# free_ports COUNT: prints the first of COUNT unused ports in a row. They lie below the
# kernel's ephemeral range, so no outgoing connection takes one before the server binds it.
free_ports() {
  local first
  while first=$((10000 + RANDOM % 9900)); do
    if [[ -z $(ss -Htan "sport >= :$first and sport < :$((first + $1))") ]]; then
      echo "$first"
      return
    fi
  done
}

# await_status STATUS URL: waits for the process started last to answer URL with STATUS.
await_status() {
  local deadline=$((SECONDS + 120))
  until [[ $(curl -s --noproxy '*' -m 5 -o /dev/null -w '%{http_code}' "$2") == "$1" ]]; do
    if ((SECONDS > deadline)) || ! kill -0 "${background_pids[-1]}" 2>/dev/null; then
      echo "e2e: $2 never answered $1" >&2
      return 1
    fi
    sleep 0.2
  done
}
