#include "gst/filter/suppress.h"

#include <cmath>
#include <cstring>
#include <limits>
#include <map>
#include <tuple>

#include "nms/check.h"
#include "nms/cuts.h"
#include "nms/lists.h"
#include "nms/settings.h"

namespace nmsgst {
namespace {

constexpr float kInfinity = std::numeric_limits<float>::infinity();
constexpr std::int32_t kNotSelected = -1;

/// Numbers the classes of a frame from 0. Two detectors rarely agree on class ids, so the label
/// decides where there is one. A producer that gives one label to several ids keeps them apart.
class Classes {
 public:
  explicit Classes(const nms::Options& options) : options_(options) {}

  std::int32_t number_of(const Object& object) {
    const std::int64_t id = object.has_class ? object.class_id : kNoClass;
    // Most objects of a class share their texts, so addresses find them with no text compared.
    const auto [known, is_new] = by_address_.try_emplace({object.label, object.producer, id});
    if (is_new) known->second = look_up(object, id);
    return known->second;
  }

  [[nodiscard]] std::size_t count() const { return numbers_.size(); }

  /// The options' class rules, under these numbers.
  [[nodiscard]] std::vector<nms::ClassRule> rules() const {
    std::vector<nms::ClassRule> rules;
    for (const auto& [number, id] : ids_) {
      if (const nms::ClassRule* rule = nms::rule_for(options_, id)) {
        rules.emplace_back(*rule).class_id = number;
      }
    }
    return rules;
  }

 private:
  static constexpr std::int64_t kNoClass = std::numeric_limits<std::int64_t>::min();

  std::int32_t look_up(const Object& object, std::int64_t id) {
    const std::string_view label = object.label;
    std::int64_t variant = object.class_id;
    if (!label.empty()) {
      std::map<std::int64_t, std::int64_t>& ids = ids_of_label_[{label, object.producer}];
      variant = id == kNoClass ? 0 : ids.try_emplace(id, ids.size()).first->second;
    }
    const std::int32_t number = numbers_.try_emplace({label, variant}, count()).first->second;
    if (id != kNoClass) ids_.try_emplace(number, object.class_id);
    return number;
  }

  const nms::Options& options_;
  std::map<std::tuple<const char*, const char*, std::int64_t>, std::int32_t> by_address_;
  std::map<std::pair<std::string_view, std::string_view>, std::map<std::int64_t, std::int64_t>>
      ids_of_label_;
  std::map<std::pair<std::string_view, std::int64_t>, std::int32_t> numbers_;
  std::map<std::int32_t, std::int32_t> ids_;
};

std::vector<std::size_t> parents_first(const std::vector<Object>& objects) {
  std::vector<std::size_t> order;
  std::multimap<std::size_t, std::size_t> children;
  for (std::size_t i = 0; i < objects.size(); ++i) {
    if (objects[i].parent == kNoParent) order.push_back(i);
    if (objects[i].parent != kNoParent) children.emplace(objects[i].parent, i);
  }
  for (std::size_t next = 0; next < order.size() && order.size() < objects.size(); ++next) {
    const auto [first, end] = children.equal_range(order[next]);
    for (auto child = first; child != end; ++child) order.push_back(child->second);
  }
  return order;
}

/// The objects in rounds. Parents are decided before children: else the child of a parent that goes
/// could first suppress its double under the parent that stays, and both would be lost. A class
/// waits for its deepest member, so that faces found in a region meet those of the whole frame.
std::map<std::size_t, std::vector<std::size_t>> rounds_of(const std::vector<Object>& objects,
                                                          const std::vector<std::int32_t>& classes,
                                                          std::size_t class_count) {
  const std::vector<std::size_t> order = parents_first(objects);
  std::vector<std::size_t> depths(objects.size());
  std::vector<std::size_t> deepest(class_count);
  for (const bool knows_deepest : {false, true}) {
    for (const std::size_t i : order) {
      const std::size_t parent = objects[i].parent;
      depths[i] =
          parent == kNoParent ? 0 : depths[parent] + (classes[parent] == kNotSelected ? 0 : 1);
      if (classes[i] == kNotSelected) continue;
      std::size_t& raised = knows_deepest ? depths[i] : deepest[classes[i]];
      raised = std::max(depths[i], deepest[classes[i]]);
    }
  }
  std::map<std::size_t, std::vector<std::size_t>> rounds;
  for (const std::size_t i : order) rounds[depths[i]].push_back(i);
  return rounds;
}

nms::Box sides_of(const Object& object) {
  return object.rotated ? nms::sides_of(*object.rotated) : object.box;
}

void append(nms::CandidateList& list, const Object& object, std::int32_t number,
            nms::Method method) {
  const auto require = [&](bool is_there, const char* need) {
    if (is_there) return;
    throw nms::Error(std::string("method ") + nms::name_of(method) + " needs " + need +
                     " for each box, and an object of this frame has none");
  };
  if (nms::decays_scores(method)) require(object.has_score, "a score");
  if (method == nms::Method::adaptive) {
    require(object.density.has_value(), "a density");
    list.densities.push_back(object.density.value_or(0));
  }
  if (method == nms::Method::feature) {
    require(object.embedding_size != 0, "an embedding");
    if (list.size() == 0) list.embedding_size = object.embedding_size;
    require(object.embedding_size == list.embedding_size, "an embedding of one size");
    list.embeddings.insert(list.embeddings.end(), object.embedding,
                           object.embedding + object.embedding_size);
  }
  // Scaling by a power of two keeps the order of areas exactly, and puts them under any real score.
  const nms::Box box = sides_of(object);
  const float area = nms::is_empty(box) ? 0 : (box.x2 - box.x1) * (box.y2 - box.y1) * 0x1p-100F;
  // Where one is rotated, all are.
  for (std::size_t i = list.rotated.size(); object.rotated && i < list.size(); ++i) {
    list.rotated.push_back(nms::rotated_by(list.boxes[i], 0));
  }
  if (object.rotated || !list.rotated.empty()) {
    list.rotated.push_back(object.rotated.value_or(nms::rotated_by(box, 0)));
  }
  list.boxes.push_back(object.box);
  list.scores.push_back(object.has_score ? object.score : area);
  list.classes.push_back(number);
}

/// The library judges each round. Its rules on scores and its cuts are applied around that, since a
/// box may have no score, and cluster sizes and caps span filters and rounds.
class Rounds {
 public:
  Rounds(const nms::Options& options, const Classes& classes)
      : rules_(classes.rules()), bare_rules_(rules_), options_(options), cuts_(options_) {
    options_.class_rules = rules_.data();
    options_.class_rule_count = rules_.size();
    bare_ = options_;
    bare_.class_rules = bare_rules_.data();
    bare_.max_detections = bare_.max_per_class = bare_.min_neighbors = 0;
    const bool decays = nms::decays_scores(options.method);
    if (!decays) bare_.score_threshold = -kInfinity;
    for (nms::ClassRule& rule : bare_rules_) {
      rule.max_per_class = 0;
      if (!decays) rule.score_threshold = -kInfinity;
    }
  }

  /// Removes `object` for now, and lets it take part in the next judge() if it may.
  void enter(Object& object, std::int32_t number) {
    object.is_removed = true;
    if (nms::is_valid(sides_of(object), object.score) &&
        !nms::takes_part(nms::limits_for(options_, number), sides_of(object),
                         object.has_score ? object.score : kInfinity)) {
      return;
    }
    append(list_, object, number, options_.method);
    entered_.push_back(&object);
  }

  void judge(const Engine& engine, Objects& kept, Counts& counts) {
    if (entered_.empty()) return;
    const nms::Survivors& survivors = engine(list_.view(), bare_);
    counts.invalid += survivors.invalid;
    for (std::size_t i = 0; i < survivors.count; ++i) {
      Object& object = *entered_[survivors.indices[i]];
      object.cluster_size = grown_cluster(object.cluster_size, survivors.cluster_sizes[i]);
      if (!cuts_.keeps(list_.classes[survivors.indices[i]], object.cluster_size)) continue;
      object.is_removed = false;
      object.is_moved = nms::moves_boxes(options_.method) &&
                        std::memcmp(&object.box, &survivors.boxes[i], sizeof object.box) != 0;
      object.is_rescored = object.has_score && survivors.scores[i] != object.score;
      if (object.is_moved) object.box = survivors.boxes[i];
      if (object.is_rescored) object.score = survivors.scores[i];
      kept.push_back(&object);
    }
    list_ = {};
    entered_.clear();
  }

 private:
  std::vector<nms::ClassRule> rules_, bare_rules_;
  nms::Options options_, bare_;
  nms::Cuts cuts_;
  nms::CandidateList list_;
  Objects entered_;
};

}  // namespace

Objects suppress(std::vector<Object>& objects, const Selection& selection,
                 const nms::Options& options, const Engine& engine, Counts& counts) {
  nms::check_options(options);
  Classes classes(options);
  std::vector<std::int32_t> numbers;
  for (const Object& object : objects) {
    numbers.push_back(selection.has(object) ? classes.number_of(object) : kNotSelected);
  }
  counts.candidates += objects.size() - std::count(numbers.begin(), numbers.end(), kNotSelected);

  Rounds rounds(options, classes);
  Objects kept;
  for (auto& [depth, round] : rounds_of(objects, numbers, classes.count())) {
    for (const std::size_t i : round) {
      objects[i].is_removed =
          objects[i].parent != kNoParent && objects[objects[i].parent].is_removed;
    }
    std::sort(round.begin(), round.end());  // Ties go to the object that came first.
    for (const std::size_t i : round) {
      if (numbers[i] != kNotSelected && !objects[i].is_removed)
        rounds.enter(objects[i], numbers[i]);
    }
    rounds.judge(engine, kept, counts);
  }
  counts.survivors += kept.size();

  for (std::size_t i = 0; i < objects.size(); ++i) {
    if (numbers[i] == kNotSelected && !objects[i].is_removed) kept.push_back(&objects[i]);
  }
  const auto rank = [](const Object* one) {
    return std::isnan(one->score) ? -kInfinity : one->score;
  };
  std::stable_sort(kept.begin(), kept.end(), [&](auto* a, auto* b) { return rank(a) > rank(b); });
  return kept;
}

}  // namespace nmsgst
