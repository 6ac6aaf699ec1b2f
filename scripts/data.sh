#!/usr/bin/env bash
# ./run data [--local] NAME... | --all
# Prints the path of outside data such as media/marathon.mkv, downloading it if need be.
#
# It looks in $NMSFILTER_DATA, ../shared/data and ~/.cache/nmsfilter/data, in that order, and then
# downloads from the address in scripts/data.txt. --local and NMSFILTER_OFFLINE=1 forbid that.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

list=${NMSFILTER_DATA_LIST:-$ROOT/scripts/data.txt}
unreachable=false

entries() { sed -e '/^#/d' -e '/^$/d' "$list"; }

look_up() {
  local folder
  for folder in "${NMSFILTER_DATA:-}" "$(dirname "$ROOT")/shared/data" "$CACHE/data"; do
    if [[ -n $folder && -f $folder/$1 ]]; then
      realpath --no-symlinks -- "$folder/$1"
      return
    fi
  done
  return 1
}

# download NAME SHA256 URL: the file gets its name only once it is whole and checked.
download() {
  local file=$CACHE/data/$1 part status=0 actual
  command -v curl >/dev/null || need_debian_packages runtime
  mkdir -p "$(dirname "$file")" && part=$(mktemp "$file.XXXXXX.part") || return 1
  # shellcheck disable=SC2064  # `part` is out of scope by the time that the trap runs.
  trap "rm -f ${part@Q}" EXIT
  say "downloading $1 from $3"
  curl --fail --silent --show-error --location --connect-timeout 10 \
    --speed-limit 1 --speed-time 30 --max-filesize 100M --output "$part" "$3" || status=$?
  actual=$(sha256sum <"$part" | cut -d' ' -f1)
  if ((status == 0)) && [[ $actual == "$2" ]]; then
    chmod a+r "$part" && mv "$part" "$file" && echo "$file"
    return
  fi
  rm -f "$part"
  # These mean that there is no network, and the next file would only wait as long.
  [[ $status =~ ^(5|6|7|28)$ ]] && unreachable=true
  if ((status)); then
    say "could not download $1: get it elsewhere and save it as $file"
  else
    say "refused $1: its SHA-256 is $actual, not $2"
  fi
  return 1
}

provide() {
  local sum url
  look_up "$1" && return
  $find_only && return 1
  read -r _ sum url < <(entries | awk -v name="$1" '$1 == name') || true
  if [[ -z ${sum:-} ]]; then
    say "$1 is not in $list"
  elif [[ -z $url ]]; then
    say "$1 is missing, and has no address to download it from: put it in \$NMSFILTER_DATA"
  elif is_set NMSFILTER_OFFLINE; then
    say "$1 is missing, and NMSFILTER_OFFLINE forbids downloading it from $url"
  elif $unreachable; then
    say "$1 is missing, and the network is not reachable"
  else
    download "$1" "$sum" "$url" && return
  fi
  return 1
}

find_only=false
names=("$@")
case ${1:-} in
  "") die "usage: ./run data [--local] NAME... | --all" ;;
  --local) find_only=true names=("${@:2}") ;;
  --all) mapfile -t names < <(entries | awk '$3 { print $1 }') ;;
esac

status=0
for name in "${names[@]}"; do
  provide "$name" || status=1
done
exit "$status"
