#!/usr/bin/env bash
# Builds the real Dockerfile with buildah and sends a malformed request through the image. It needs root, and no
# Docker engine or image registry: the base is a stand-in made from this machine's Node, npm and shell.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
buildah=(buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs)
export BUILDAH_ISOLATION=chroot BUILDAH_FORMAT=docker

base=$work/base
mkdir -p "$base"/{bin,etc,root,tmp,usr/bin,usr/local/bin,usr/local/lib}
chmod 1777 "$base/tmp"
copy_program() {
  cp -L "$(type -P "$1")" "$base$2/$1"
  ldd "$base$2/$1" | grep -o '/[^ ]*' | xargs -I{} cp -L --parents {} "$base"
}
copy_program node /usr/local/bin
copy_program env /usr/bin
for name in sh chmod ln sleep; do copy_program "$name" /bin; done
cp -rL "$(dirname "$(readlink -f "$(type -P npm)")")/.." "$base/usr/local/lib/npm"
ln -s ../lib/npm/bin/npm-cli.js "$base/usr/local/bin/npm"
printf 'root:x:0:0::/root:/bin/sh\n' > "$base/etc/passwd"

container=$("${buildah[@]}" from scratch)
"${buildah[@]}" copy --quiet "$container" "$base" /
"${buildah[@]}" config --env PATH=/usr/local/bin:/usr/bin:/bin "$container"
"${buildah[@]}" commit --quiet --rm "$container" localhost/stand-in > /dev/null

# The build reaches npm's registry as this machine does, and shares its cache.
printf 'prefer-offline=true\ncafile=/root/ca.pem\nregistry=%s\n' "$(npm config get registry)" > "$work/npmrc"
cat /etc/ssl/certs/ca-certificates.crt ${NODE_EXTRA_CA_CERTS:+"$NODE_EXTRA_CA_CERTS"} > "$work/ca.pem"
"${buildah[@]}" build --quiet --pull-never --build-arg BASE_IMAGE=localhost/stand-in --tag localhost/postel \
  --volume "$(npm config get cache):/root/.npm" --volume "$work/npmrc:/root/.npmrc" \
  --volume "$work/ca.pem:/root/ca.pem" . > /dev/null

"${buildah[@]}" inspect --type image localhost/postel > "$work/image.json"
container=$("${buildah[@]}" from localhost/postel)
node test/package/image.mjs "$work/image.json" "$("${buildah[@]}" mount "$container")"
