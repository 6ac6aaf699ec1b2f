#include "gst/filter/contest.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>

#include "nms/check.h"
#include "nms/lists.h"
#include "nms/rules.h"
#include "nms/settings.h"

namespace nmsgst {
namespace {

constexpr float kNoFloor = -std::numeric_limits<float>::infinity();

/// Scaling by a power of two keeps the order of areas exactly, and puts them under any real score.
float rank_by_area(const nms::Box& box) {
  constexpr float kTiny = 0x1p-100F;
  return nms::is_empty(box) ? 0 : (box.x2 - box.x1) * (box.y2 - box.y1) * kTiny;
}

/// Numbers the classes of a frame from 0. Two detectors rarely agree on class ids, so the label
/// decides where there is one. A producer that gives one label to several ids keeps them apart.
class Classes {
 public:
  struct Class {
    nms::Limits limits;
    bool has_own_limits = false;
    std::size_t generation = 0;
    std::uint32_t kept = 0;
  };

  explicit Classes(const nms::Options& options) : options_(options) {}

  std::int32_t number_of(const Entry& entry) {
    const Object& object = entry.object;
    const std::int64_t id = entry.has_class ? object.class_id : kNoClass;
    // Most objects of a class share their texts, so addresses find them with no text compared.
    const auto [known, is_new] = by_address_.try_emplace({object.label, object.producer, id});
    if (is_new) known->second = look_up(object, id);
    return known->second;
  }

  Class& operator[](std::int32_t number) { return classes_[number]; }

 private:
  static constexpr std::int64_t kNoClass = std::numeric_limits<std::int64_t>::min();

  std::int32_t look_up(const Object& object, std::int64_t id) {
    const std::string_view label = object.label;
    std::int64_t variant = object.class_id;
    if (!label.empty()) {
      std::map<std::int64_t, std::int64_t>& ids = ids_of_label_[{label, object.producer}];
      variant = id == kNoClass ? 0 : ids.try_emplace(id, ids.size()).first->second;
    }
    const auto [number, is_new] = numbers_.try_emplace({label, variant}, classes_.size());
    if (is_new) {
      nms::Options general = options_;
      general.class_rule_count = 0;
      classes_.push_back({nms::limits_for(general, 0)});
    }
    Class& found = classes_[number->second];
    if (id != kNoClass && !std::exchange(found.has_own_limits, true)) {
      found.limits = nms::limits_for(options_, object.class_id);
    }
    return number->second;
  }

  const nms::Options& options_;
  std::map<std::tuple<const char*, const char*, std::int64_t>, std::int32_t> by_address_;
  std::map<std::pair<std::string_view, std::string_view>, std::map<std::int64_t, std::int64_t>>
      ids_of_label_;
  std::map<std::pair<std::string_view, std::int64_t>, std::int32_t> numbers_;
  std::vector<Class> classes_;
};

/// Parents are decided before children. Else the child of a parent that goes could first suppress
/// its double under the parent that stays, and both would be lost.
class Contest {
 public:
  Contest(Entries& entries, const nms::Options& options, const Suppress& suppress, Counts& counts)
      : entries_(entries),
        options_(options),
        suppress_(suppress),
        counts_(counts),
        classes_(options),
        class_of_(entries.size(), kNotSelected) {}

  std::vector<std::size_t> hold(const Selection& selection) {
    std::vector<std::size_t> selected;
    for (std::size_t i = 0; i < entries_.size(); ++i) {
      if (!selection.has(entries_[i].object)) continue;
      class_of_[i] = classes_.number_of(entries_[i]);
      selected.push_back(i);
    }
    counts_.candidates += selected.size();
    const auto has_parent = [](const Entry& entry) { return entry.parent != kNone; };
    if (std::none_of(entries_.begin(), entries_.end(), has_parent)) {
      hold_round(selected);
    } else {
      for (const auto& [generation, round] : rounds()) hold_round(round);
    }
    counts_.survivors += kept_.size();

    for (std::size_t i = 0; i < entries_.size(); ++i) {
      if (class_of_[i] == kNotSelected && !entries_[i].is_removed) kept_.push_back(i);
    }
    const auto score_of = [&](std::size_t i) {
      return std::isnan(entries_[i].object.score) ? kNoFloor : entries_[i].object.score;
    };
    std::stable_sort(kept_.begin(), kept_.end(),
                     [&](std::size_t a, std::size_t b) { return score_of(a) > score_of(b); });
    return std::move(kept_);
  }

 private:
  static constexpr std::int32_t kNotSelected = -1;

  /// A class waits for its deepest member, so that faces found in a region still meet the faces
  /// found in the whole frame.
  std::map<std::size_t, std::vector<std::size_t>> rounds() {
    children_.resize(entries_.size());
    std::vector<std::size_t> parents_first;
    for (std::size_t i = 0; i < entries_.size(); ++i) {
      (entries_[i].parent == kNone ? parents_first : children_[entries_[i].parent]).push_back(i);
    }
    for (std::size_t next = 0; next < parents_first.size(); ++next) {
      for (const std::size_t child : children_[parents_first[next]]) parents_first.push_back(child);
    }

    std::vector<std::size_t> generations(entries_.size(), 0);
    const auto after_parent = [&](std::size_t i) -> std::size_t {
      const std::size_t parent = entries_[i].parent;
      if (parent == kNone) return 0;
      return generations[parent] + (class_of_[parent] == kNotSelected ? 0 : 1);
    };
    for (const std::size_t i : parents_first) {
      generations[i] = after_parent(i);
      if (class_of_[i] == kNotSelected) continue;
      std::size_t& deepest = classes_[class_of_[i]].generation;
      deepest = std::max(deepest, generations[i]);
    }
    for (const std::size_t i : parents_first) {
      const bool is_selected = class_of_[i] != kNotSelected;
      generations[i] =
          std::max(after_parent(i), is_selected ? classes_[class_of_[i]].generation : 0);
    }

    std::map<std::size_t, std::vector<std::size_t>> rounds;
    for (std::size_t i = 0; i < entries_.size(); ++i) {
      if (class_of_[i] != kNotSelected) rounds[generations[i]].push_back(i);
    }
    return rounds;
  }

  void remove(std::size_t place) {
    entries_[place].is_removed = true;
    if (children_.empty()) return;
    std::vector<std::size_t> orphans = std::move(children_[place]);
    while (!orphans.empty()) {
      const std::size_t orphan = orphans.back();
      orphans.pop_back();
      entries_[orphan].is_removed = true;
      orphans.insert(orphans.end(), children_[orphan].begin(), children_[orphan].end());
      children_[orphan].clear();
    }
  }

  /// What the library is given for one round.
  struct Field {
    std::vector<std::size_t> places;
    nms::CandidateList list;
    std::vector<nms::ClassRule> rules;
    nms::Options options;
  };

  void add_inputs_of_method(const Object& object, nms::CandidateList& list) const {
    const auto refuse = [&](const char* need) {
      throw nms::Error(std::string("method ") + nms::name_of(options_.method) + " needs " + need);
    };
    if (nms::decays_scores(options_.method) && !object.has_score) {
      refuse("a score for each box, and an object of this frame has none");
    }
    if (options_.method == nms::Method::adaptive) {
      if (!object.density) refuse("a density for each box, and an object of this frame has none");
      list.densities.push_back(object.density.value_or(0));
    }
    if (options_.method == nms::Method::feature) {
      if (object.embedding_size == 0) {
        refuse("an embedding for each box, and an object of this frame has none");
      }
      if (!list.embeddings.empty() && list.embedding_size != object.embedding_size) {
        refuse("embeddings of one size, and those of this frame differ");
      }
      list.embedding_size = object.embedding_size;
      list.embeddings.insert(list.embeddings.end(), object.embedding,
                             object.embedding + object.embedding_size);
    }
  }

  Field field_for(const std::vector<std::size_t>& round) {
    // Caps and min-neighbors span rounds and filters, and a score threshold says nothing of boxes
    // that have no score, so these are applied here. Only decay needs the library to know the last.
    const bool decays = nms::decays_scores(options_.method);
    Field field{{}, {}, {}, options_};
    field.options.max_detections = field.options.max_per_class = field.options.min_neighbors = 0;
    if (!decays) field.options.score_threshold = kNoFloor;

    for (const std::size_t place : round) {
      const Object& object = entries_[place].object;
      if (entries_[place].is_removed) continue;
      if (object.has_score && nms::is_valid(object.box, object.score) &&
          object.score <= classes_[class_of_[place]].limits.score_threshold) {
        remove(place);
        continue;
      }
      add_inputs_of_method(object, field.list);
      field.places.push_back(place);
      field.list.boxes.push_back(object.box);
      field.list.scores.push_back(object.has_score ? object.score : rank_by_area(object.box));
      field.list.classes.push_back(class_of_[place]);
    }

    if (options_.class_rule_count == 0) return field;
    std::vector<std::int32_t> numbers = field.list.classes;
    std::sort(numbers.begin(), numbers.end());
    numbers.erase(std::unique(numbers.begin(), numbers.end()), numbers.end());
    for (const std::int32_t number : numbers) {
      const nms::Limits& limits = classes_[number].limits;
      field.rules.push_back({number, limits.iou_threshold,
                             decays ? limits.score_threshold : kNoFloor, limits.min_width,
                             limits.min_height, limits.max_width, limits.max_height, 0});
    }
    field.options.class_rules = field.rules.data();
    field.options.class_rule_count = field.rules.size();
    return field;
  }

  bool is_within_caps(std::size_t place) {
    Classes::Class& own = classes_[class_of_[place]];
    if (own.limits.max_per_class != 0 && ++own.kept > own.limits.max_per_class) return false;
    return options_.max_detections == 0 || kept_.size() < options_.max_detections;
  }

  void hold_round(const std::vector<std::size_t>& round) {
    const Field field = field_for(round);
    if (field.places.empty()) return;
    const nms::Survivors& survivors = suppress_(field.list.view(), field.options);
    counts_.invalid += survivors.invalid;
    std::vector<bool> is_kept(field.places.size(), false);
    for (std::size_t i = 0; i < survivors.count; ++i) {
      const std::size_t place = field.places[survivors.indices[i]];
      Entry& entry = entries_[place];
      Object& object = entry.object;
      object.cluster_size = grown_cluster(object.cluster_size, survivors.cluster_sizes[i]);
      if (object.cluster_size <= options_.min_neighbors || !is_within_caps(place)) continue;
      const nms::Box& box = survivors.boxes[i];
      entry.is_moved = std::tie(box.x1, box.y1, box.x2, box.y2) !=
                       std::tie(object.box.x1, object.box.y1, object.box.x2, object.box.y2);
      entry.is_rescored = object.has_score && survivors.scores[i] != object.score;
      object.box = box;
      if (entry.is_rescored) object.score = survivors.scores[i];
      is_kept[survivors.indices[i]] = true;
      kept_.push_back(place);
    }
    for (std::size_t i = 0; i < field.places.size(); ++i) {
      if (!is_kept[i]) remove(field.places[i]);
    }
  }

  Entries& entries_;
  const nms::Options& options_;
  const Suppress& suppress_;
  Counts& counts_;
  Classes classes_;
  std::vector<std::int32_t> class_of_;
  std::vector<std::vector<std::size_t>> children_;
  std::vector<std::size_t> kept_;
};

}  // namespace

std::vector<std::size_t> hold_contest(Entries& entries, const Selection& selection,
                                      const nms::Options& options, const Suppress& suppress,
                                      Counts& counts) {
  nms::check_options(options);
  return Contest(entries, options, suppress, counts).hold(selection);
}

}  // namespace nmsgst
