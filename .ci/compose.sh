# What the checks of Compose files share. Set `file` before sourcing it, and write "$work/override.yaml" after.
#
# No image is pulled: a debug build from this machine stands in for the Dockerfile's first stage, and the
# rest of the Dockerfile and all of the Compose file are the real ones.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

if docker compose version >/dev/null 2>&1; then
    tool=(docker compose)
else
    # Debian 12 has only the retired version 1.
    prefix=${CARGO_TARGET_DIR:-$PWD/target}/compose
    tool=("$prefix/bin/docker-compose")
    [ -x "${tool[0]}" ] || micromamba create --quiet --yes --prefix "$prefix" --channel conda-forge 'docker-compose>=2'
fi

work=$(mktemp -d)
project=dselfcheck$$
network=${project}_default
passed=0

compose() { "${tool[@]}" --project-name "$project" --file "$file" --file "$work/override.yaml" "$@"; }
container() { docker ps -aq --filter "label=com.docker.compose.project=$project" --filter "label=com.docker.compose.service=$1"; }
address() { docker inspect --format '{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}' "$(container "$1")"; }
health() { docker inspect --format '{{.State.Health.Status}}' "$(container "$1")"; }
on() { timeout 60 docker exec "$(container "$1")" dself eval "$2"; }

clean_up() {
    local status=$?
    [ $status = 0 ] || compose logs --no-color --tail 40 || true
    docker rm --force "$project-squatter" >/dev/null 2>&1 || true
    compose down --volumes --rmi local --timeout 1 >/dev/null 2>&1 || true
    docker rmi "$project-postgres" >/dev/null 2>&1 || true
    rm -rf "$work"
    echo "$(basename "$0"): $passed passed, $((status != 0)) failed"
}
trap clean_up EXIT

# within SECONDS WHAT PATTERN COMMAND...: the command's output comes to match the pattern.
within() {
    local deadline=$((SECONDS + $1)) what=$2 pattern=$3 output
    shift 3
    until output=$("$@" 2>&1 || true); [[ $output =~ $pattern ]]; do
        [ $SECONDS -lt $deadline ] || { echo "FAILED: $what: $output"; exit 1; }
        sleep 1
    done
    echo "ok: $what"
    passed=$((passed + 1))
}

deploy/lay-out "$work/out"
{ printf 'FROM scratch AS build\nCOPY out /out\n'; sed -n '/^FROM scratch/,$p' deploy/Dockerfile; } >"$work/Dockerfile"
