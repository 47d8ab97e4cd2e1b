#!/usr/bin/env bash
# Lints the container files, builds the image with no Docker engine, runs it and streams from it.
# Needs root, the Debian packages buildah, mmdebstrap and docker-compose, and `make demo`'s
# environment with the extra "container". BASE_TAR names a file that keeps the base between runs.
set -euo pipefail
cd "$(dirname "$0")/.."

.venv/bin/hadolint docker/Dockerfile
docker-compose --file docker/compose.yaml --profile replay --profile live config --quiet

work=$(mktemp -d)
service_pid=
clean_up() {
    [ -z "$service_pid" ] || kill -KILL "$service_pid" 2>/dev/null || true
    wait
    rm -rf "$work"
}
trap clean_up EXIT
export BUILDAH_ISOLATION=chroot
buildah=(buildah --root "$work/store" --runroot "$work/run" --storage-driver vfs)

# A Debian with Python stands in for the default base image, so that no registry is needed.
base_tar=${BASE_TAR:-$work/base.tar}
[ -s "$base_tar" ] ||
    mmdebstrap --quiet --variant=apt --include=python3,python3-venv,ca-certificates \
        bookworm "$base_tar"
base=$("${buildah[@]}" from scratch)
"${buildah[@]}" add --quiet "$base" "$base_tar" /
"${buildah[@]}" config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
"${buildah[@]}" commit --quiet --rm "$base" localhost/base

"${buildah[@]}" build --quiet --pull-never --format docker --file docker/Dockerfile \
    --build-arg BASE_IMAGE=localhost/base ${SSL_CERT_FILE:+--secret "id=ca,src=$SSL_CERT_FILE"} \
    --tag localhost/halfbeam .
container=$("${buildah[@]}" from --pull-never localhost/halfbeam)

# buildah cannot make the root read-only, so this covers the image's folders that the user could
# write to, with a fresh /tmp as in compose.yaml. The network is the host's: stay on loopback.
mkdir "$work/empty"
mkdir --mode 1777 "$work/tmp"
port=$(.venv/bin/python -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
run=("${buildah[@]}" run --volume "$work/tmp:/tmp")
for folder in /var/tmp /data; do run+=(--volume "$work/empty:$folder:ro"); done
run+=(--env HALFBEAM_HOST=127.0.0.1 --env "HALFBEAM_PORT=$port" --env HALFBEAM_TOKEN=check)

# Streams from the demo and stops it. The arguments are more options for `buildah run`.
stream_demo() {
    # buildah passes no signal on, so the service says which process it is.
    "${run[@]}" "$@" "$container" -- sh -c 'echo $$; exec halfbeam demo' >"$work/pid" &
    local buildah_pid=$! began=$SECONDS
    until [ -s "$work/pid" ]; do kill -0 "$buildah_pid"; sleep 0.1; done
    service_pid=$(head -n 1 "$work/pid")
    .venv/bin/python docker/check_stream.py "http://127.0.0.1:$port" check
    echo "Started and streamed in $((SECONDS - began)) s."
    [ "$(stat --format %u "/proc/$service_pid")" = 10001 ]
    "${run[@]}" "$container" -- python3 /opt/halfbeam/healthcheck.py
    kill -TERM "$service_pid"
    wait "$buildah_pid" || true
    service_pid=
    rm "$work/pid"
}

compiled_kernels() { find "$work/tmp" -name '*.nbc' | wc -l; }

"${run[@]}" "$container" -- halfbeam --version
baked=$(compiled_kernels)
stream_demo
[ "$baked" -gt 0 ] && [ "$(compiled_kernels)" = "$baked" ] ||
    { echo "The image's own $baked kernels were not enough." >&2; exit 1; }

echo "As on a processor that the image's kernels do not fit:"
stream_demo --env NUMBA_CPU_NAME=generic
echo "The image passes."
