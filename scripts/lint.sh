#!/usr/bin/env bash
# ./run lint [--fix] [FILE_OR_FOLDER...]
# Runs clang-format, shellcheck, ruff, mypy and clang-tidy.
#
# --fix formats C++ and Python first. clang-tidy passes over what has not changed since it passed.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

fix=false
if [[ ${1:-} == --fix ]]; then
  fix=true
  shift
fi
paths=()
for path in "$@"; do
  paths+=("$(realpath -e -- "$path")")
done
cd "$ROOT" || exit
need_packages build test lint
need_python_tools lint

cpp=() shell=() python=() typed=() failed=()
while IFS= read -r -d '' file; do
  [[ -f $file ]] || continue
  case $file in
    *.h | *.c | *.cpp | *.cu | *.cuh) cpp+=("$file") ;;
    *.sh | run | .ci/run | video/nms-fleet) shell+=("$file") ;;
    tests/python/*.py | tests/fleet/*.py | tests/manual/*.py) python+=("$file") ;;
    *.py | *.pyi) python+=("$file") typed+=("$file") ;;
  esac
done < <(git ls-files -z --cached --others --exclude-standard -- "${paths[@]}")
((${#cpp[@]} + ${#shell[@]} + ${#python[@]})) || die "found nothing to lint"

check() {
  say "$1"
  "$@" || failed+=("$1")
}
clang_tidy() { "$PYTHON" scripts/lib/tidy.py "$BUILD" "$CACHE/tidy" "$JOBS" "$@"; }

if ((${#shell[@]})); then
  check shellcheck "${shell[@]}"
fi
if ((${#python[@]})); then
  if $fix; then ruff check -q --fix-only "${python[@]}" && ruff format -q "${python[@]}"; fi
  check ruff check -q "${python[@]}"
  check ruff format -q --diff "${python[@]}"
fi
if ((${#typed[@]})); then
  check mypy --strict --no-error-summary "${typed[@]}"
fi
if ((${#cpp[@]})); then
  if $fix; then clang-format -i "${cpp[@]}"; fi
  check clang-format --dry-run --Werror "${cpp[@]}"
  refresh_build
  check clang_tidy "${cpp[@]}"
fi

((${#failed[@]} == 0)) || die "lint failed: ${failed[*]}"
say "lint passed"
