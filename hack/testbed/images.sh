# shellcheck shell=bash
# Container images, made from Debian's packages and loaded straight into the nodes.

IMAGES=$CACHE/images
# What every node is given as the cluster starts.
STANDARD_ARCHIVES=("$IMAGES"/{pause,exporter,redis-bookworm,redis-trixie,valkey-sid}.tar)

build_images() {
  mkdir -p "$IMAGES"
  build_pause
  build_engine redis bookworm
  build_engine redis trixie
  build_engine valkey sid
  build_monitoring
}

build_pause() {
  [[ ! -f $IMAGES/pause.tar ]] || return 0
  install -D "$(command -v busybox)" "$IMAGES/pause/busybox"
  pack "$IMAGES/pause" localhost/pause:1 '{"Entrypoint": ["/busybox", "sleep", "inf"]}' "$IMAGES/pause.tar"
}

# extract SUITE PACKAGES FOLDER: the files of Debian's packages, and of those that they depend on.
extract() {
  local mirror suite sources=() check_expiry=true
  rm -rf "$3"
  # shellcheck disable=SC2016 # apt expands these
  mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' | grep -m1 '/debian/$')
  eval "$(apt-config shell check_expiry Acquire::Check-Valid-Until)"
  for suite in $(printf '%s\n' "${1%-backports}" "$1" | uniq); do # backports need their base suite
    sources+=("deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $suite main")
  done
  mmdebstrap --quiet --variant=extract --aptopt="Acquire::Check-Valid-Until \"$check_expiry\"" --include="$2" \
    "${1%-backports}" "$3" "${sources[@]}"
}

# build_engine ENGINE SUITE: Debian's package as the image localhost/ENGINE:SUITE.
build_engine() {
  local root=$IMAGES/$1-$2
  [[ ! -f $root.tar ]] || return 0
  say "Building the image localhost/$1:$2"
  extract "$2" "$1-server,bash,dash,coreutils,grep,sed,base-files,libc-bin" "$root"
  pack "$root" "localhost/$1:$2" '{}' "$root.tar"
}

# The exporter as an image, and Prometheus as programs for the tests.
build_monitoring() {
  local root=$IMAGES/monitoring
  [[ ! -f $IMAGES/exporter.tar ]] || return 0
  say "Building the image localhost/redis-exporter:bookworm, and fetching Prometheus"
  extract bookworm prometheus,prometheus-redis-exporter "$root"
  install -D -t "$IMAGES/programs" "$root"/usr/bin/{prometheus,promtool}
  install -D -t "$IMAGES/exporter" "$root/usr/bin/prometheus-redis-exporter"
  (cd "$root" && cp -a --parents lib*/ld-linux* lib/*/{ld-linux*,libc.so*} "$IMAGES/exporter")
  rm -rf "$root"
  pack "$IMAGES/exporter" localhost/redis-exporter:bookworm '{"Entrypoint": ["/prometheus-redis-exporter"]}' "$IMAGES/exporter.tar"
}

# node_images N ARGS...: runs `ctr images` on a node.
node_images() { ctr -a "$STATE/node$1/containerd.sock" -n k8s.io images "${@:2}"; }

cmd_load() {
  local n archive pids=()
  for n in "${NODES[@]}"; do
    for archive in "$@"; do node_images "$n" import "$archive" >/dev/null; done &
    pids+=($!)
  done
  for n in "${pids[@]}"; do wait "$n"; done
}

cmd_load-binary() {
  local work
  work=$(mktemp -d)
  pack_binary "$1" "$2" "$work/image.tar"
  cmd_load "$work/image.tar"
  rm -r "$work"
}

cmd_images() { echo localhost/redis:bookworm localhost/redis:trixie localhost/valkey:sid; }
