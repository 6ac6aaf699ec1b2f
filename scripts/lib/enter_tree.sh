# enter_tree.sh TREE USER:GROUP FOLDER... -- COMMAND...
# Run in a mount namespace of its own, so that the mounts end with the command and removing the tree
# never reaches the folders that were lent to it.
set -euo pipefail

tree=$1 user=$2
shift 2

lend() {
  mkdir -p "$tree$1"
  mount --rbind "$1" "$tree$1"
}

# Some programs look for the mount that / is on.
mount --bind "$tree" "$tree"
for folder in /dev /proc /sys; do lend "$folder"; done
while [[ $1 != -- ]]; do
  lend "$1"
  shift
done
cp --dereference /etc/hosts /etc/resolv.conf "$tree/etc/"
exec chroot --userspec="$user" "$tree" "${@:2}"
