// The command line of nms-boxes. The flags for suppression come from nms::all_settings().
#include <CLI/CLI.hpp>
#include <limits>
#include <string>
#include <vector>

#include "formats/setting_text.h"
#include "tools/commands.h"

namespace {

using Kind = nms::Setting::Kind;

double parse(const nms::Setting& setting, const std::string& text) try {
  return formats::parse_setting(setting, text);
} catch (const nms::Error& error) {
  throw nms::Error(std::string("--") + error.what());
}

void add_setting(CLI::App& app, const nms::Setting& setting, const std::function<void(double)>& set,
                 double initial) {
  const std::string flag = std::string("--") + setting.name;
  if (setting.kind == Kind::flag) {
    app.add_flag_function(
        flag, [set](std::int64_t count) { set(count > 0 ? 1 : 0); }, setting.blurb);
    return;
  }
  std::string help = setting.blurb;
  for (const nms::Choice& choice : setting.choices) {
    help.append("\n  ").append(choice.name).append(": ").append(choice.blurb);
  }
  app.add_option_function<std::string>(
         flag, [setting, set](const std::string& text) { set(parse(setting, text)); }, help)
      ->type_name(setting.kind == Kind::choice ? "NAME" : "N")
      ->default_str(formats::format_setting(setting, initial));
}

/// A number that is not one of the library's settings.
template <typename Number>
void add_number(CLI::App& app, const char* name, const char* blurb, Number& number, double most) {
  const Kind kind = std::is_integral_v<Number> ? Kind::whole : Kind::real;
  add_setting(
      app, {name, blurb, kind, 0, most, {}, nullptr, nullptr},
      [&number](double value) { number = static_cast<Number>(value); }, number);
}

void add_file_flags(CLI::App& app, tools::FilterRequest& request) {
  formats::ReadOptions& reading = request.reading;
  app.add_option("--output", request.output,
                 "Write to this file, or for a folder to this new folder")
      ->type_name("PATH");
  app.add_flag("--keep-columns", request.keep_columns,
               "Write a table in its own columns, also where it has one image or rotated boxes");
  const std::vector<nms::Choice> choices = {
      {"auto", "Tell from the first row"},
      {"mot", "frame,id,left,top,width,height,score"},
      {"yolo", "class cx cy w h confidence, or four corners in place of cx cy w h"},
      {"yolo-pose", "class cx cy w h, keypoints, confidence"}};
  add_setting(
      app,
      {"format", "What rows with no header are", Kind::choice, 0, 0, choices, nullptr, nullptr},
      [&reading](double value) { reading.format = static_cast<formats::RowFormat>(value); }, 0);
  app.add_flag("--centres,--centers", reading.centres, "Columns x and y are a box's centre");
  app.add_flag("--degrees", reading.degrees, "Angles are in degrees, and not in radians");
  const auto add_columns = [&](const char* flag, std::vector<std::string>& names,
                               const char* blurb) {
    app.add_option_function<std::string>(
           flag, [&names](const std::string& name) { names.push_back(name); }, blurb)
        ->trigger_on_parse()
        ->type_name("COLUMN");
  };
  add_columns("--image-column", reading.image_columns,
              "Also separate images by this column or key; may be repeated");
  app.add_option("--class-column", reading.class_column, "Take classes from this column or key")
      ->type_name("COLUMN");
  add_columns("--ignore-column", reading.ignored_columns,
              "Take this column or key for nothing; may be repeated");
}

void add_filter_flags(CLI::App& app, tools::FilterRequest& request) {
  constexpr double kMostRepeats = 1e7;
  app.add_option(
      "FILE", request.path,
      "CSV, MOT, COCO or Ultralytics JSON, or a folder of YOLO .txt; - is standard input");
  add_file_flags(app, request);
  for (const nms::Setting& setting : nms::all_settings()) {
    add_setting(
        app, setting, [&](double value) { setting.set(request.settings, value); },
        setting.get(request.settings));
  }
  app.add_option("--class-rules", request.class_rules,
                 "Limits for single classes: '0: iou-threshold=0.5; 2,3: max-per-class=10'");
  app.add_option("--nvinfer-config", request.nvinfer_config,
                 "Take limits from the class-attrs groups of this nvinfer config file")
      ->type_name("FILE");
  app.add_flag("--cluster-sizes", request.settings.options.cluster_sizes,
               "Also print cluster_size: the survivor and the boxes that it suppressed");
  add_number(app, "repeat", "Time this many more calls, and print median_us=X on standard error",
             request.repeat, kMostRepeats);
}

void add_compare_flags(CLI::App& app, tools::CompareRequest& request) {
  constexpr double kAny = std::numeric_limits<double>::infinity();
  formats::Tolerances& tolerances = request.tolerances;
  app.add_option("A", request.a, "A recording")->required();
  app.add_option("B", request.b, "The recording to compare it with")->required();
  add_number(app, "box-tolerance", "Pixels by which a corner or a landmark may differ",
             tolerances.box, kAny);
  add_number(app, "score-tolerance", "By how much a score, density or embedding value may differ",
             tolerances.score, kAny);
  const nms::Setting pts{"pts-tolerance", "", Kind::whole, 0, UINT32_MAX, {}, nullptr, nullptr};
  app.add_option_function<std::string>(
         "--pts-tolerance",
         [pts, &tolerances](const std::string& text) {
           tolerances.pts = static_cast<std::uint64_t>(parse(pts, text));
         },
         "Also compare timestamps, within this many nanoseconds")
      ->type_name("N");
  app.add_flag("--ignore-tracks", tolerances.ignore_tracks, "Do not compare track ids");
}

int run(int argc, char** argv) {
  CLI::App app("Prints the boxes of a file that survive non-maximum suppression.", "nms-boxes");
  app.option_defaults()->take_last();
  app.set_version_flag("--version", "nms-boxes " NMSFILTER_VERSION);
  tools::FilterRequest filter;
  add_filter_flags(app, filter);

  CLI::App& comparing =
      *app.add_subcommand("compare", "Match two recordings; the exit status is 1 if they differ");
  tools::CompareRequest compare;
  add_compare_flags(comparing, compare);

  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& help_or_version) {
    return app.exit(help_or_version);
  }
  if (!comparing.parsed()) {
    if (filter.path.empty()) throw nms::Error("name a file of boxes, or see --help");
    return tools::filter_boxes(filter);
  }
  if (!app.parse_order().empty()) throw nms::Error("compare comes first, and has its own flags");
  return tools::compare_recordings(compare);
}

}  // namespace

int main(int argc, char** argv) {
  std::ios::sync_with_stdio(false);
  try {
    return run(argc, argv);
  } catch (const std::exception& error) {
    tools::report(error.what());
    return tools::kExitError;
  }
}
