# isolated.sh COMMAND...
# Runs a command where loopback is the only network, and where every process ends with it. Ray looks
# for outside addresses, and leaves daemons. Exits with 77, for skipped, where that cannot be had.
set -euo pipefail

PATH=$PATH:/usr/sbin
unshare=(unshare --net --pid --mount-proc --kill-child)
((EUID == 0)) || unshare+=(--map-root-user)
if ! refusal=$("${unshare[@]}" ip link set lo up 2>&1); then
  echo "no network namespace can be made here: $refusal"
  exit 77
fi

# The shell stays as the first process, which has to reap orphans.
# shellcheck disable=SC2016  # That shell expands it.
exec setpriv --pdeathsig KILL "${unshare[@]}" bash -c 'ip link set lo up && "$@"; exit $?' - "$@"
