#!/usr/bin/env bash
# ./run fuzz [csv|mot|yolo|coco|ultralytics|recording|class-rules...] [-max_total_time=SECONDS]
# Runs the readers of users' files under libFuzzer, ASan and UBSan, for ten minutes each.
#
# Flags go to libFuzzer. The inputs that it finds, and any that fail, stay in build-fuzz/.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

split_arguments "$@"
folder=$ROOT/tests/fuzz
((${#WORDS[@]})) || mapfile -t WORDS < <(ls "$folder/seeds")
for reader in "${WORDS[@]}"; do
  [[ -d $folder/seeds/$reader ]] || die "no reader is named $reader: see ./run fuzz --help"
done

need_packages build test fuzz
BUILD=$BUILD-fuzz
if [[ ! -f $BUILD/build.ninja ]]; then
  CC=clang CXX=clang++ configure -Dauto_features=disabled -Dtests=enabled
fi
build_targets tests/fuzz/fuzz-readers

for reader in "${WORDS[@]}"; do
  say "fuzz: $reader"
  mkdir -p "$BUILD/corpus/$reader"
  time NMSFILTER_FUZZ_READER=$reader "$BUILD/tests/fuzz/fuzz-readers" -max_total_time=600 \
    -timeout=20 -max_len=4096 -verbosity=0 -print_funcs=0 -print_final_stats=1 \
    -dict="$folder/words.dict" -artifact_prefix="$BUILD/$reader-" "${FLAGS[@]}" \
    "$BUILD/corpus/$reader" "$folder/seeds/$reader"
done
