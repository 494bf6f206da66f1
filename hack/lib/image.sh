# shellcheck shell=bash
# Image archives, made with no container engine. They are for the architecture in GOARCH.

# pack FOLDER IMAGE CONFIG_JSON ARCHIVE: a one-layer image archive.
pack() {
  local work digest
  work=$(mktemp -d)
  tar -C "$1" --exclude='./dev/*' --exclude=./usr/share/{doc,locale,man} -cf "$work/layer.tar" .
  digest=$(sha256 - <"$work/layer.tar")
  jq -n --arg id "sha256:${digest%% *}" --argjson config "$3" --arg arch "$(go env GOARCH)" \
    '{architecture: $arch, os: "linux", rootfs: {type: "layers", diff_ids: [$id]},
      config: ({Env: ["PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"]} + $config)}' >"$work/config.json"
  jq -n --arg tag "$2" '[{Config: "config.json", RepoTags: [$tag], Layers: ["layer.tar"]}]' >"$work/manifest.json"
  tar -C "$work" -cf "$4.partial" manifest.json config.json layer.tar
  mv "$4.partial" "$4"
  rm -r "$work"
}

# pack_binary FILE IMAGE ARCHIVE: an image that runs the binary as /slotkeeper, as the Dockerfile's does.
pack_binary() {
  local root
  root=$(mktemp -d)
  chmod 755 "$root"
  install "$1" "$root/slotkeeper"
  pack "$root" "$2" '{"Entrypoint": ["/slotkeeper"], "User": "65532:65532"}' "$3"
  rm -r "$root"
}
