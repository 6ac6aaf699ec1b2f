#include "gst/common/workers.h"

#include <gst/base/gstbasetransform.h>

#include <utility>

#include "gst/common/errors.h"

namespace nmsgst {

Workers::Workers(GstElement* element, unsigned count) : element_(element) {
  try {
    threads_.emplace_back([this] { push(); });
    for (unsigned worker = 0; worker < count; ++worker) {
      threads_.emplace_back([this, worker] { work(worker); });
    }
  } catch (...) {
    stop();
    throw;
  }
}

Workers::~Workers() { stop(); }

void Workers::stop() {
  {
    const std::lock_guard lock(mutex_);
    is_stopping_ = true;
  }
  changed_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

GstFlowReturn Workers::submit(Owned<GstBuffer> buffer, Job job, std::size_t most_held) {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return items_.size() < (is_dropping() ? 1 : most_held); });
  if (!is_dropping()) {
    const bool has_job = static_cast<bool>(job);
    Item& item = items_.emplace_back(Item{std::move(buffer), std::move(job), !has_job});
    if (has_job) waiting_.push_back(&item);
    changed_.notify_all();
  }
  return std::exchange(flow_, GST_FLOW_OK);
}

void Workers::drain() {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return items_.empty(); });
}

void Workers::drain_for(GstEvent* event) {
  drain();
  const GstEventType type = GST_EVENT_TYPE(event);
  GstFlowReturn flow = GST_FLOW_OK;
  {
    const std::lock_guard lock(mutex_);
    const bool starts_anew = type == GST_EVENT_SEGMENT || type == GST_EVENT_STREAM_START;
    if (type == GST_EVENT_FLUSH_STOP || type == GST_EVENT_EOS ||
        (starts_anew && flow_ == GST_FLOW_EOS)) {
      flow = std::exchange(flow_, GST_FLOW_OK);
    }
  }
  // No later buffer will tell the source, which would have posted this.
  if (type == GST_EVENT_EOS && (flow == GST_FLOW_NOT_LINKED || flow == GST_FLOW_NOT_NEGOTIATED)) {
    GST_ELEMENT_FLOW_ERROR(element_, flow);
  }
}

void Workers::work(unsigned worker) {
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock, [&] { return is_stopping_ || !waiting_.empty(); });
    if (is_stopping_) return;
    Item& item = *waiting_.front();
    waiting_.pop_front();
    if (!is_dropping()) {
      lock.unlock();
      try {
        item.job(item.buffer.get(), worker);
      } catch (...) {
        item.error = std::current_exception();
      }
      lock.lock();
    }
    item.is_done = true;
    changed_.notify_all();
  }
}

GstFlowReturn Workers::deliver(Item& item) {
  if (!item.error) return gst_pad_push(GST_BASE_TRANSFORM_SRC_PAD(element_), item.buffer.release());
  guard(element_, [&] { std::rethrow_exception(item.error); });
  return GST_FLOW_ERROR;
}

void Workers::push() {
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock,
                  [&] { return is_stopping_ || (!items_.empty() && items_.front().is_done); });
    if (is_stopping_) return;
    Item item = std::move(items_.front());
    const bool is_wanted = !is_dropping();
    lock.unlock();
    const GstFlowReturn flow = is_wanted ? deliver(item) : GST_FLOW_OK;
    item = {};
    lock.lock();
    if (is_wanted) flow_ = flow;
    items_.pop_front();
    changed_.notify_all();
  }
}

}  // namespace nmsgst
