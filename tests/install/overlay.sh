# overlay.sh CHECKOUT WORK COMMAND...
# Runs the command in a copy-on-write view of this system that has an empty folder for the checkout.
# Run in a mount namespace of its own: every change then ends with the command.
set -euo pipefail

checkout=$1 work=$2
changes=$work/changes
mkdir -p "$changes"
mount -t tmpfs tmpfs "$changes"
mkdir "$changes"/{upper,work,root}
root=$changes/root
mount -t overlay overlay -o "lowerdir=/,upperdir=$changes/upper,workdir=$changes/work" "$root"
mkdir -p "$root$checkout" "$root$work"
mount -t tmpfs tmpfs "$root$checkout"
find "$work" -mindepth 1 -maxdepth 1 ! -name changes -exec cp -r -t "$root$work" {} +
for folder in /dev /proc /sys; do mount --rbind "$folder" "$root$folder"; done

# Compiling again what the checkout has compiled would only take time.
cache=$(ccache --get-config cache_dir)
if [[ -d $cache ]]; then
  mkdir -p "$root$cache"
  mount --bind "$cache" "$root$cache"
fi
chroot "$root" env -C "$work" "${@:3}"
