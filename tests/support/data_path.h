// Where outside data is, for tests and benchmarks. scripts/data.sh does the looking.
#pragma once

#include <string>

namespace test {

/// The full path of a file such as "media/marathon.mkv", or "" when it is not to be had.
std::string data_path(const std::string& name);

/// The full path of one of the project's own files, such as "pipelines/live/rtsp.sh".
std::string source_path(const std::string& name);

}  // namespace test
