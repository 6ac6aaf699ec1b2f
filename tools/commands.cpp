#include "tools/commands.h"

#include <iostream>

#include "formats/text.h"

namespace tools {

void finish_output(std::ostream& output) {
  if (!output.flush())
    throw nms::Error("the output cannot be written: " + formats::system_reason());
}

int compare_recordings(const CompareRequest& request) {
  formats::RecordingFile a(request.a);
  formats::RecordingFile b(request.b);
  const formats::Comparison result = formats::compare(a.reader, b.reader, request.tolerances);
  for (const std::string& warning : {a.reader.warning(), b.reader.warning()}) {
    if (!warning.empty()) report("warning: " + warning);
  }
  // Two pipelines that both failed to start must not pass as a match.
  if (result.frames == 0) throw nms::Error("neither recording has a frame");
  for (const std::string& difference : result.first_differences) std::cout << difference << '\n';
  if (result.differing_frames == 0) {
    std::cout << "all " << result.frames << " frames match\n";
  } else {
    std::cout << result.differing_frames << " of " << result.frames << " frames differ\n";
  }
  finish_output(std::cout);
  return result.differing_frames == 0 ? 0 : kExitDifferent;
}

void report(const std::string& message) { std::cerr << "nms-boxes: " << message << '\n'; }

}  // namespace tools
