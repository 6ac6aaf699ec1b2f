// The Hungarian method by shortest augmenting paths. A search visits only the pairs that are
// connected to its row, so a crowd costs about as much as its clusters do, one by one.
#include "tracking/assignment.h"

#include <algorithm>
#include <functional>
#include <queue>
#include <tuple>
#include <utility>

namespace tracking {
namespace {

class Assigner {
 public:
  /// Each row also has a column of its own with no gain, which stands for staying unassigned.
  Assigner(const std::vector<std::vector<Option>>& rows, std::size_t column_count)
      : rows_(rows),
        column_count_(column_count),
        column_of_(rows.size(), kUnassigned),
        row_potential_(rows.size(), 0),
        columns_(column_count + rows.size()) {}

  std::vector<std::size_t> run() {
    for (std::size_t row = 0; row < rows_.size(); ++row) add_row(row);
    for (std::size_t& column : column_of_) {
      if (column >= column_count_) column = kUnassigned;
    }
    return column_of_;
  }

 private:
  struct Column {
    std::size_t row = kUnassigned;
    double potential = 0;
    std::size_t reached_from = kUnassigned;
  };
  using Step = std::tuple<double, std::size_t, std::size_t>;  // Distance, column, row.
  using Frontier = std::priority_queue<Step, std::vector<Step>, std::greater<>>;

  void extend(Frontier& frontier, std::size_t row, double distance) const {
    const auto offer = [&](const Option& option) {
      const Column& column = columns_[option.column];
      if (column.reached_from != kUnassigned) return;
      const double cost = 1 - option.gain - row_potential_[row] - column.potential;
      frontier.emplace(distance + cost, option.column, row);
    };
    std::for_each(rows_[row].begin(), rows_[row].end(), offer);
    offer({column_count_ + row, 0});
  }

  void add_row(std::size_t new_row) {
    Frontier frontier;
    std::vector<std::pair<std::size_t, double>> reached;
    extend(frontier, new_row, 0);
    while (true) {
      const auto [distance, column, row] = frontier.top();
      frontier.pop();
      if (columns_[column].reached_from != kUnassigned) continue;
      columns_[column].reached_from = row;
      reached.emplace_back(column, distance);
      if (columns_[column].row == kUnassigned) break;
      extend(frontier, columns_[column].row, distance);
    }

    const auto [free_column, length] = reached.back();
    row_potential_[new_row] += length;
    for (const auto& [column, distance] : reached) {
      columns_[column].potential -= length - distance;
      if (column != free_column) row_potential_[columns_[column].row] += length - distance;
    }
    for (std::size_t column = free_column; column != kUnassigned;) {
      columns_[column].row = columns_[column].reached_from;
      column = std::exchange(column_of_[columns_[column].row], column);
    }
    for (const auto& step : reached) columns_[step.first].reached_from = kUnassigned;
  }

  const std::vector<std::vector<Option>>& rows_;
  std::size_t column_count_;
  std::vector<std::size_t> column_of_;
  std::vector<double> row_potential_;
  std::vector<Column> columns_;
};

}  // namespace

void keep_best(std::vector<Option>& options) {
  constexpr std::size_t kMostOptions = 16;
  if (options.size() <= kMostOptions) return;
  std::stable_sort(options.begin(), options.end(),
                   [](const Option& a, const Option& b) { return a.gain > b.gain; });
  options.resize(kMostOptions);
  options.shrink_to_fit();
}

std::vector<std::size_t> assign(const std::vector<std::vector<Option>>& rows,
                                std::size_t column_count) {
  return Assigner(rows, column_count).run();
}

}  // namespace tracking
