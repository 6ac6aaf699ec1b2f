// Works on several of an element's buffers at once, and pushes them in the order that they came.
#pragma once

#include <gst/gst.h>

#include <condition_variable>
#include <cstddef>
#include <deque>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "gst/common/handles.h"

namespace nmsgst {

/// A thread of its own pushes each buffer as soon as it and those before it are done, so none waits
/// for a later one to arrive. The streaming thread calls every method.
class Workers {
 public:
  /// Gets a writable buffer and the number of its worker. What it throws becomes one bus error.
  using Job = std::function<void(GstBuffer*, unsigned worker)>;

  Workers(GstElement* element, unsigned count);
  /// Drops the buffers that are left.
  ~Workers();
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;

  /// Waits until fewer than `most_held` buffers are here. `job` may be empty. Gives what became of
  /// an earlier buffer if that was not GST_FLOW_OK, and this one then goes the same way.
  GstFlowReturn submit(Owned<GstBuffer> buffer, Job job, std::size_t most_held);

  /// Waits until every buffer has left.
  void drain();
  /// Before an event that keeps its place among the buffers goes downstream.
  void drain_for(GstEvent* event);

 private:
  struct Item {
    Owned<GstBuffer> buffer;
    Job job;
    bool is_done = false;
    std::exception_ptr error = nullptr;
  };

  void work(unsigned worker);
  void push();
  GstFlowReturn deliver(Item& item);
  void stop();
  /// Whether downstream, or an error, has ended the stream. A pad that is not linked may be again.
  [[nodiscard]] bool is_dropping() const {
    return flow_ != GST_FLOW_OK && flow_ != GST_FLOW_NOT_LINKED;
  }

  GstElement* element_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Item> items_;
  std::deque<Item*> waiting_;
  GstFlowReturn flow_ = GST_FLOW_OK;
  bool is_stopping_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace nmsgst
