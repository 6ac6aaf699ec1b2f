// The thread that keeps a connection to the broker, and empties an outbox into it.
#pragma once

#include <gst/gst.h>

#include <cstdint>
#include <memory>
#include <thread>

#include "gst/mqtt/broker.h"
#include "gst/mqtt/outbox.h"

namespace nmsgst::mqtt {

struct SenderState {
  bool has_tried = false;  ///< The first attempt to connect is over.
  bool is_connected = false;
  bool has_failed = false;  ///< It has posted an error, and sends no more.
  std::uint64_t connections = 0;
};

class Sender {
 public:
  /// Posts its errors and warnings as `element`, which must outlive it.
  Sender(Broker broker, std::shared_ptr<Outbox> outbox, GstElement* element);
  Sender(const Sender&) = delete;
  Sender& operator=(const Sender&) = delete;
  /// Takes a second at most, to send what is left and to say "offline".
  ~Sender();

  /// After adding to the outbox.
  void wake() const;
  [[nodiscard]] SenderState state() const;

 private:
  class Loop;
  std::shared_ptr<Loop> loop_;
  std::thread thread_;
};

}  // namespace nmsgst::mqtt
