// What a reader tells its user: which columns it took for what, and which it passed over.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace formats {

/// A column that is not used, watched in case it tells images or classes apart.
class PassedOver {
 public:
  PassedOver(std::string_view name, std::string_view first_value, bool has_class);

  [[nodiscard]] bool is_watched() const {
    return (likeness_ == Likeness::image || likeness_ == Likeness::class_id) && !splits_;
  }
  /// Only while is_watched().
  void see(std::string_view value, std::uint32_t image, std::int32_t class_id);
  void add_warning(std::vector<std::string>& warnings) const;

 private:
  enum class Likeness { none, image, class_id, angle };

  std::string name_;
  Likeness likeness_ = Likeness::none;
  std::vector<std::uint32_t> hashes_;  ///< Of the first value in each image or class, or 0.
  bool splits_ = false;
};

/// Appends "'a', 'b' USE", after a semicolon if need be, and nothing for no names.
void add_use(std::string& reading, const std::vector<std::string>& names, std::string_view use);

}  // namespace formats
