# Runs the tests of $BUILD and reports on them.

# run_tests [WORD...] [MESON_TEST_FLAG...]: builds and runs them, and leaves judging to report_tests.
run_tests() {
  local log=$BUILD/meson-logs/testlog.json names=()
  split_arguments "$@"
  build_listed needs tests "${WORDS[@]}"
  if ((${#WORDS[@]})); then
    mapfile -t names < <(meson_info names tests "${WORDS[@]}")
  fi
  rm -f "$log"
  # Meson counts programs. The report counts their cases, so Meson's totals are left out.
  NMSFILTER_TEST_REPORT=1 BOOST_TEST_COLOR_OUTPUT=no \
    meson test -C "$BUILD" --no-rebuild --num-processes "$JOBS" \
    "${FLAGS[@]}" "${names[@]}" | sed -u -n -E '/^ *[0-9]+\/[0-9]+ /p' || true
  [[ -s $log ]] || die "no test ran"
  (($(wc -l <"$log") >= ${#names[@]})) || die "Meson stopped before the last test"
}

# report_tests BUILD_FOLDER...
report_tests() { "$PYTHON" "$ROOT/scripts/lib/test_report.py" "${@/%//meson-logs/testlog.json}"; }
