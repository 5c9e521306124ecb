# What the checks behind nginx share. Source it after common.sh.
PATH=$PATH:/usr/sbin
if ! command -v nginx >/dev/null || ! command -v curl >/dev/null; then
  as_root=$([ "$(id -u)" = 0 ] || echo sudo)
  $as_root apt-get update -qq
  $as_root apt-get install -qq -y --no-install-recommends nginx curl
fi

free_port() { python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'; }

fail() { echo "nginx: $1" >&2; cat "$scratch/nginx.log" >&2; exit 1; }

# Starts nginx for the rest of the check, with the lines that a page gives, as a script for sed changes them.
start_nginx() {
  cat >"$scratch/nginx.conf" <<CONF
daemon off; master_process off; pid nginx.pid; error_log nginx.log; events {}
http {
  access_log off;
  $(printf '%s_temp_path .; ' client_body proxy fastcgi uwsgi scgi)
  $(sed -n '/^```nginx/,/^```$/{/```/d;p}' "$1" | sed "$2")
}
CONF
  nginx -p "$scratch" -c nginx.conf -e nginx.log &
  node_pid="$node_pid $!"
  trap 'kill $node_pid; rm -rf "$scratch"' EXIT
}
