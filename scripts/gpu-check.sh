#!/usr/bin/env bash
# ./run gpu-check [tests] [line] [sanitizer] [timings]
# Checks and times the CUDA kernels on this machine's GPU, and writes one report to send us.
#
# With no word it does all four parts. `line` hides faces on NVMM and on CUDA frames, with
# whichever of NVIDIA's elements are installed, and compares them with the CPU's. The report is build/gpu-check.txt.
# CUDA_VISIBLE_DEVICES chooses among several GPUs.
source "$(dirname "${BASH_SOURCE[0]}")/lib/common.sh"

parts=("$@")
(($#)) || parts=(tests line sanitizer timings)
for part in "${parts[@]}"; do
  [[ $part =~ ^(tests|line|sanitizer|timings)$ ]] || die "usage: ./run gpu-check [tests] [line] [sanitizer] [timings]"
done
gpus=$("$PYTHON" "$ROOT/scripts/lib/gpus.py" 2>&1) || die "no GPU, so nothing was checked: $gpus"
command -v nvcc >/dev/null || die "there is a GPU, but no nvcc: install the CUDA Toolkit, or set CUDA_HOME"

report=$BUILD/gpu-check.txt
verdicts=()
has_failed=false

# step TITLE COMMAND...: the exit status 77 is a step that could not run.
step() {
  local verdict=passed status=0
  say "$1"
  printf '\n== %s ==\n' "$1" >>"$report.part"
  "${@:2}" >>"$report.part" 2>&1 || status=$?
  if ((status == 77)); then
    verdict="NOT RUN"
  elif ((status != 0)); then
    verdict="FAILED with status $status"
    has_failed=true
  fi
  verdicts+=("$1: $verdict")
}

# The programs run by themselves: Meson would put the stand-in first where nvidia-smi is missing.
engine=$BUILD/tests/cuda/cuda-engine
decoders=$BUILD/tests/decode/decoders_test
line=$BUILD/tests/jetson/test-line
boost_flags=(--color_output=no --report_level=short)

check_tests() {
  step "conformance suite" "$engine" "${boost_flags[@]}"
  step "decoders" "$decoders" "${boost_flags[@]}"
  step "nmsdecode" "$BUILD/tests/decode/element_test" "${boost_flags[@]}"
  step "nmsfilter" "$BUILD/tests/gst/test-cuda-filter" "${boost_flags[@]}"
  step "the built-in network" "$BUILD/tests/vision/test-builtin-cuda" "${boost_flags[@]}"
  step "the overlay's kernels" "$BUILD/tests/imaging/test-painters" "${boost_flags[@]}"
}

# line_case CASE ELEMENT...
line_case() {
  local element
  for element in "${@:2}"; do
    # --exists would also ask for GStreamer's version, and NVIDIA's plugins give an older one.
    gst-inspect-1.0 "$element" &>/dev/null || { echo "there is no $element" && return 77; }
  done
  # With CI set, missing data fails a case instead of skipping it.
  CI=true "$line" "${boost_flags[@]}" --run_test="line/$1"
}

check_line() {
  step "the line on NVMM" line_case on_nvmm nvv4l2decoder
  step "the line from decoder to encoder" line_case from_decoder_to_encoder nvv4l2decoder nvv4l2h264enc
  step "the line on CUDA memory" line_case 'behind_cudaupload*' cudaupload
}

check_sanitizer() {
  local tool sanitize
  if ! command -v compute-sanitizer >/dev/null; then
    verdicts+=("compute-sanitizer: NOT RUN, as it is not installed")
    return
  fi
  for tool in memcheck racecheck synccheck; do
    sanitize=(compute-sanitizer --tool "$tool" --error-exitcode 9 --print-limit 20)
    # Some cases make a driver call fail on purpose.
    [[ $tool != memcheck ]] || sanitize+=(--report-api-errors no)
    step "$tool of the engine" "${sanitize[@]}" "$engine" "${boost_flags[@]}" --run_test=cuda_engine
    step "$tool of the decoders" "${sanitize[@]}" "$decoders" "${boost_flags[@]}" --run_test=device
  done
}

check_timings() { step "the paper's timings" "$BUILD/benchmarks/cuda/bench-cuda"; }

describe_machine() {
  echo "nmsfilter $(git -C "$ROOT" describe --always --dirty 2>/dev/null || echo "from an archive")"
  echo "$gpus"
  nvidia-smi --query-gpu=name,driver_version --format=csv,noheader 2>/dev/null || true
  nvcc --version | grep release
  echo "$(uname -sm), $(sed -n 's/^PRETTY_NAME=//p' /etc/os-release)"
  echo "GStreamer $(pkg-config --modversion gstreamer-1.0)"
}

build() {
  (build_listed needs tests cuda-engine decoders nmsdecode cuda-filter jetson-line painters builtin-cuda) &&
    (build_listed needs benchmarks cuda)
}

need_packages build runtime test
fetch_all_data
configure
use_build
: >"$report.part"
step "build" build
if ! $has_failed; then
  for part in "${parts[@]}"; do "check_$part"; done
fi

{
  describe_machine
  echo
  printf '%s\n' "${verdicts[@]}"
} | tee "$report"
cat "$report.part" >>"$report"
rm "$report.part"
say "please send us $report"
! $has_failed
