// nmspublish, before a real Mosquitto.
#include <unistd.h>

#include <boost/test/unit_test.hpp>
#include <csignal>
#include <future>
#include <numeric>
#include <set>
#include <sstream>

#include "formats/recording.h"
#include "tests/gst/detections.h"
#include "tests/mqtt/broker.h"
#include "tests/mqtt/relay.h"
#include "tests/support/data.h"

namespace test {
namespace {

using Numbers = std::vector<std::uint64_t>;
using Texts = std::vector<std::string>;

constexpr const char* kStatus = "site/door/status";

Numbers range(std::uint64_t first, std::uint64_t end) {
  Numbers numbers(end - first);
  std::iota(numbers.begin(), numbers.end(), first);
  return numbers;
}

Numbers frames_in(const std::string& lines) {
  std::istringstream input(lines);
  formats::RecordingReader reader(input, "the subscriber");
  Numbers numbers;
  while (const auto frame = reader.next()) numbers.push_back(frame->number);
  return numbers;
}

/// QoS 1 repeats what was unconfirmed when a connection broke.
Numbers without_repeats(const Numbers& numbers) {
  Numbers firsts;
  std::set<std::uint64_t> seen;
  for (const std::uint64_t number : numbers) {
    if (seen.insert(number).second) firsts.push_back(number);
  }
  return firsts;
}

std::string video(int frames) {
  return "videotestsrc pattern=black num-buffers=" + std::to_string(frames) + " ! " +
         video_caps({16, 16});
}

Outcome publish(const std::string& properties, int frames = 3) {
  return run_pipeline(video(frames) + " ! nmspublish " + properties + " ! fakesink");
}

/// The one error, which never has the password in it.
std::string error_of(const std::string& properties, int frames = 3) {
  const Outcome outcome = publish(properties, frames);
  BOOST_TEST_INFO_SCOPE(properties);
  for (const std::string& warning : outcome.warnings) BOOST_ERROR(warning);
  BOOST_TEST_REQUIRE(outcome.errors.size() == 1U);
  BOOST_TEST(!mentions(outcome.errors[0], "wörd"));
  return outcome.errors[0];
}

void check_says(const std::string& text, const std::string& part) {
  BOOST_TEST(mentions(text, part), text + " lacks " + part);
}

void check_is_quiet(const Outcome& outcome) {
  BOOST_TEST(outcome.reached_eos);
  for (const Texts& texts : {outcome.errors, outcome.warnings}) {
    for (const std::string& text : texts) BOOST_ERROR(text);
  }
}

/// The element in a harness, where the test's thread is the streaming thread.
struct Camera {
  explicit Camera(const std::string& properties) : harness("nmspublish " + properties) {}

  void show(const nms::CandidateList& list) { harness.process(frame_with(harness, list)); }
  void play(int frames) {
    for (int i = 0; i < frames; ++i) show(three_boxes());
  }
  [[nodiscard]] bool end() const {
    return gst_harness_push_event(harness.get(), gst_event_new_eos()) != FALSE;
  }
  [[nodiscard]] std::uint64_t count(const char* field) const { return stat(element, field); }
  void await(const char* field, std::uint64_t value) const {
    BOOST_TEST_REQUIRE(eventually([&] { return count(field) == value; }), field);
  }
  void await_connection(bool is_wanted) const {
    BOOST_TEST_REQUIRE(eventually([&] {
      gboolean is_connected = FALSE;
      gst_structure_get_boolean(stats_of(element).get(), "connected", &is_connected);
      return (is_connected != FALSE) == is_wanted;
    }));
  }
  Texts warnings() {
    Texts texts;
    for (const auto& message : harness.messages(GST_MESSAGE_WARNING)) {
      texts.push_back(text_of(message.get()));
    }
    return texts;
  }

  Harness harness;
  GstElement* element = harness.element("nmspublish");
};

std::string first_warning(const std::string& properties) {
  Camera camera(properties);
  camera.play(1);
  Texts warnings;
  BOOST_TEST_REQUIRE(eventually([&] { return !(warnings = camera.warnings()).empty(); }));
  return warnings[0];
}

struct Site {
  Site() { broker.start(); }
  Broker broker;
};

struct Watched : Site {
  Subscriber subscriber{broker};
};

}  // namespace

BOOST_AUTO_TEST_SUITE(publishing, *needs_file(kMosquitto))

BOOST_FIXTURE_TEST_CASE(ten_thousand_frames_arrive_as_nmsrecord_writes_them, Watched) {
  const std::string in = broker.folder.path("in"), out = broker.folder.path("out");
  formats::RecordingWriter writer(in);
  for (unsigned number = 0; number < 7; ++number) {
    formats::RecordedFrame frame{number, 0, 640, 480, 0, false, {}};
    for (const nms::Box& box : crowd(std::size_t{number} * 9, number).boxes) {
      formats::RecordedDetection& detection = frame.detections.emplace_back();
      detection.box = box;
      detection.label = "a \"café\"\n";
    }
    writer.write(frame);
  }
  Pipeline pipeline(video(10000) + " ! nmsreplay loop=true location=" + in +
                    " ! nmsfilter ! nmspublish name=p details=true eos-timeout=100" +
                    broker.location() + "! nmsrecord details=true location=" + out + " ! fakesink");
  check_is_quiet(pipeline.run());
  BOOST_TEST(stat(pipeline.element("p"), "delivered") == 10000U);
  const std::string lines = subscriber.all();
  BOOST_TEST(frames_in(lines) == range(0, 10000));
  BOOST_TEST((lines == read_file(out)));
  check_says(lines.substr(0, 1000), "cluster_size");
}

BOOST_FIXTURE_TEST_CASE(qos_0_arrives_too, Watched) {
  check_is_quiet(publish(broker.location() + "qos-level=0", 500));
  BOOST_TEST(frames_in(subscriber.all()) == range(0, 500));
}

BOOST_FIXTURE_TEST_CASE(gstreamers_qos_is_not_taken_for_mqtts, Site) {
  Camera camera(broker.location() + "qos=1");
  gst_harness_push_upstream_event(
      camera.harness.get(), gst_event_new_qos(GST_QOS_TYPE_UNDERFLOW, 2, 100 * GST_SECOND, 0));
  camera.play(3);
  camera.await("delivered", 3);
  check_says(publish(broker.location() + "qos=1").warnings.at(0), "qos-level");
}

BOOST_FIXTURE_TEST_CASE(a_restart_in_mid_stream_loses_nothing, Watched) {
  Camera camera(broker.location());
  camera.await_connection(true);
  camera.play(2000);
  broker.stop();
  camera.play(1000);
  camera.await_connection(false);
  broker.start();
  camera.play(1000);
  BOOST_TEST(camera.end());
  BOOST_TEST(camera.count("delivered") == 4000U);
  BOOST_TEST(camera.count("dropped") == 0U);
  BOOST_TEST(camera.count("connections") == 2U);
  BOOST_TEST(without_repeats(frames_in(subscriber.all())) == range(0, 4000));
  const Texts warnings = camera.warnings();
  BOOST_TEST_REQUIRE(warnings.size() == 1U);
  check_says(warnings[0], "is away");
}

BOOST_FIXTURE_TEST_CASE(connections_cut_in_mid_message_lose_nothing, Watched) {
  const Relay relay(broker.port, {false, 50021});
  Camera camera(relay.location() + "eos-timeout=60");
  camera.play(2000);
  BOOST_TEST(camera.end());
  BOOST_TEST(camera.count("connections") > 5U);
  BOOST_TEST(camera.count("delivered") == 2000U);
  BOOST_TEST(without_repeats(frames_in(subscriber.all())) == range(0, 2000));
}

BOOST_FIXTURE_TEST_CASE(past_the_bound_the_oldest_are_dropped_and_counted, Watched) {
  Camera camera(broker.location() + "max-size-frames=100");
  camera.play(50);
  camera.await("delivered", 50);
  BOOST_TEST(frames_in(subscriber.all()) == range(0, 50));
  broker.stop();
  camera.await_connection(false);
  camera.play(100);
  BOOST_TEST(camera.count("dropped") == 0U);
  camera.play(237);
  BOOST_TEST(camera.count("dropped") == 237U);
  BOOST_TEST(camera.count("queued") == 100U);
  broker.start();
  BOOST_TEST(camera.end());

  Numbers expected = range(0, 50);
  for (const std::uint64_t number : range(287, 387)) expected.push_back(number);
  BOOST_TEST(without_repeats(frames_in(subscriber.all())) == expected);
  const Texts warnings = camera.warnings();
  BOOST_TEST_REQUIRE(warnings.size() == 3U);
  check_says(warnings[1], "max-size-frames");
  check_says(warnings[2], "dropped 237 results");
}

BOOST_FIXTURE_TEST_CASE(a_frozen_broker_holds_up_no_frame_and_the_count_stays_exact, Watched) {
  Camera camera(broker.location() + "max-size-bytes=300000");
  camera.await_connection(true);
  broker.signal(SIGSTOP);
  // Several times what the sockets hold.
  const nms::CandidateList list = crowd(300, 1);
  for (int i = 0; i < 400; ++i) camera.show(list);
  BOOST_TEST(camera.count("delivered") == 0U);
  BOOST_TEST(camera.count("queued") < 30U);
  broker.signal(SIGCONT);
  BOOST_TEST(camera.end());
  const Numbers arrived = frames_in(subscriber.all());
  BOOST_TEST(arrived.size() == camera.count("delivered"));
  BOOST_TEST(arrived.size() + camera.count("dropped") == 400U);
  BOOST_TEST(std::is_sorted(arrived.begin(), arrived.end()));
  BOOST_TEST(arrived.back() == 399U);
}

BOOST_AUTO_TEST_CASE(a_broker_that_starts_late_gets_all) {
  Broker broker;
  broker.start();
  Subscriber subscriber(broker);
  broker.stop();
  Camera camera(broker.location());
  camera.play(30);
  broker.start();
  BOOST_TEST(camera.end());
  BOOST_TEST(frames_in(subscriber.all()) == range(0, 30));
}

BOOST_AUTO_TEST_CASE(the_end_waits_only_so_long_for_a_broker_that_never_comes) {
  const Broker broker;
  for (const char* scheme : {"mqtt", "mqtts"}) {
    const Outcome outcome = publish(broker.location(scheme) + "eos-timeout=0.5", 7);
    BOOST_TEST(outcome.reached_eos);
    BOOST_TEST(outcome.errors.empty());
    BOOST_TEST_REQUIRE(outcome.warnings.size() == 2U);
    BOOST_TEST(
        (mentions(outcome.warnings[0], "refused") || mentions(outcome.warnings[0], "reached")));
    check_says(outcome.warnings[1], "dropped 7 results");
  }
}

BOOST_AUTO_TEST_CASE(stopping_waits_neither_for_the_end_nor_for_a_silent_host) {
  // With its backlog full, a port answers nothing, and connect() takes two minutes.
  int port = 0;
  const int listener = listen_on_loopback(port, 0);
  const int filler = connect_on_loopback(port);
  Pipeline pipeline(video(5) + " ! nmspublish name=p eos-timeout=86400 location=mqtt://127.0.0.1:" +
                    std::to_string(port) + "/t ! fakesink");
  gst_element_set_state(pipeline.get(), GST_STATE_PLAYING);
  BOOST_TEST(eventually([&] { return stat(pipeline.element("p"), "queued") == 5; }));
  auto stopping = std::async(std::launch::async,
                             [&] { gst_element_set_state(pipeline.get(), GST_STATE_NULL); });
  BOOST_TEST((stopping.wait_for(std::chrono::seconds(30)) == std::future_status::ready));
  for (const int file : {filler, listener}) close(file);
  stopping.get();
  BOOST_TEST(stat(pipeline.element("p"), "dropped") == 5U);
}

BOOST_FIXTURE_TEST_CASE(a_pipeline_can_be_played_again, Watched) {
  Pipeline pipeline(video(3) + " ! nmspublish name=p" + broker.location() + "! fakesink");
  for (int run = 0; run < 2; ++run) {
    check_is_quiet(pipeline.run());
    gst_element_set_state(pipeline.get(), GST_STATE_NULL);
    BOOST_TEST(stat(pipeline.element("p"), "delivered") == 3U);
  }
  BOOST_TEST(frames_in(subscriber.all()) == (Numbers{0, 1, 2, 0, 1, 2}));
}

BOOST_FIXTURE_TEST_CASE(a_broker_without_mqtt_5_gets_3_1_1, Watched) {
  const Relay relay(broker.port, {true});
  check_is_quiet(publish(relay.location(), 40));
  BOOST_TEST(frames_in(subscriber.all()) == range(0, 40));
}

BOOST_FIXTURE_TEST_CASE(only_changes_leaves_out_what_was_said, Watched) {
  nms::CandidateList list = three_boxes();
  Camera camera(broker.location() + "only-changes=true");
  camera.play(3);                                      // 0
  camera.harness.process(camera.harness.new_frame());  // No detector looked.
  list.scores[0] += 0.01F;
  camera.show(list);  // 4
  camera.show({});    // 5
  camera.show({});
  set(camera.element, "change-tolerance", "2.5");
  camera.show(list);  // 7
  for (int step = 0; step < 4; ++step) {
    list.boxes[2].x2 += 1;
    list.scores[2] -= 0.05F;
    camera.show(list);  // 10, as the steps add up
  }
  BOOST_TEST(camera.end());
  BOOST_TEST(frames_in(subscriber.all()) == (Numbers{0, 4, 5, 7, 10}));
  BOOST_TEST(camera.count("unchanged") == 7U);
}

BOOST_FIXTURE_TEST_CASE(a_change_that_was_dropped_is_sent_again, Watched) {
  broker.stop();
  Camera camera(broker.location() + "only-changes=true eos-timeout=0");
  camera.play(2);
  BOOST_TEST(camera.end());
  BOOST_TEST(camera.count("dropped") == 1U);
  broker.start();
  gst_harness_push_event(camera.harness.get(), gst_event_new_flush_start());
  gst_harness_push_event(camera.harness.get(), gst_event_new_flush_stop(TRUE));
  GstSegment segment;
  gst_segment_init(&segment, GST_FORMAT_TIME);
  gst_harness_push_event(camera.harness.get(), gst_event_new_segment(&segment));
  camera.play(2);
  camera.await("delivered", 1);
  BOOST_TEST(frames_in(subscriber.all()) == Numbers{2});
}

BOOST_FIXTURE_TEST_CASE(the_status_is_retained, Site) {
  {
    const Camera camera(broker.location() + "keep-alive=5");
    BOOST_TEST(eventually([&] { return broker.retained(kStatus) == "online"; }));
    // As the broker would say it for an earlier run that lost its power.
    run(broker.client({"mosquitto_pub", "-t", kStatus, "-r", "-m", "offline"}));
    BOOST_TEST(broker.retained(kStatus) == "offline");
    BOOST_TEST(eventually([&] { return broker.retained(kStatus) == "online"; }));
  }
  BOOST_TEST(broker.retained(kStatus) == "offline");
  check_is_quiet(publish(broker.location() + "status-topic=other"));
  BOOST_TEST(broker.retained("other") == "offline");
  check_is_quiet(publish(broker.location() + "status-topic=none"));
  BOOST_TEST(broker.retained("none").empty());
}

#if !defined(__SANITIZE_THREAD__) && !defined(__SANITIZE_ADDRESS__)
BOOST_FIXTURE_TEST_CASE(a_killed_process_goes_offline_and_logs_no_password, Site) {
  broker.stop();
  broker.ask_for_password();
  broker.start();
  init_gstreamer();
  const Variable password("NMSFILTER_MQTT_PASSWORD", kPassword);
  Process launch({"env", "GST_DEBUG=6", "gst-launch-1.0", "-v", "-m", "videotestsrc",
                  "is-live=true", "!", "nmspublish", "username=camera",
                  "location=mqtt://127.0.0.1:" + std::to_string(broker.port) + "/site/door", "!",
                  "fakesink"});
  BOOST_TEST(eventually([&] { return broker.retained(kStatus) == "online"; }));
  launch.signal(SIGKILL);
  const Finished finished = launch.wait();
  BOOST_TEST(eventually([&] { return broker.retained(kStatus) == "offline"; }));
  BOOST_TEST(mentions(finished.err, "username"));
  BOOST_TEST(!mentions(finished.out + finished.err, "rd/1"));
}

BOOST_AUTO_TEST_CASE(the_other_elements_need_no_mqtt_library) {
  const std::string libraries = run({"ldd", CORE_PLUGIN}).out;
  BOOST_TEST(mentions(libraries, "libgstreamer"));
  BOOST_TEST(!mentions(libraries, "mosquitto"));
}
#endif

BOOST_AUTO_TEST_CASE(a_password_comes_from_a_file_or_the_environment) {
  Broker broker;
  broker.ask_for_password();
  broker.start();
  const std::string user = broker.location() + "username=camera ";
  const auto from_file = [&](const std::string& bytes) {
    return user + "password-file=" + broker.folder.write("password", bytes);
  };
  const std::string password = kPassword;
  for (const std::string& saved :
       {password, password + "\n", "\xEF\xBB\xBF" + password + "\r\n \r\n"}) {
    check_is_quiet(publish(from_file(saved)));
  }
  for (const int frames : {0, 3, 100000}) {
    check_says(error_of(from_file("wrong wörd"), frames), "refused the user or password");
  }
  check_says(error_of(broker.location()), "without a password");
  check_says(error_of(from_file("\n")), "no password");
  check_says(error_of(from_file("camera\n" + password)), "one line");
  check_says(error_of(user + "password-file=wörd"), "No such file");

  const Variable variable("NMSFILTER_MQTT_PASSWORD", kPassword);
  check_is_quiet(publish(user));
  check_is_quiet(publish("location=mqtt://camera@localhost:" + std::to_string(broker.port) + "/t"));
}

BOOST_AUTO_TEST_CASE(tls_checks_the_certificate_and_its_host) {
  Broker broker;
  broker.make_certificate("broker");
  broker.make_certificate("elsewhere", "DNS:elsewhere.invalid");
  broker.use_certificate("broker");
  broker.start();
  Subscriber subscriber(broker);
  const std::string tls = broker.location("mqtts"),
                    trusting = tls + "ca-file=" + broker.folder.path();
  check_is_quiet(publish(trusting + "/broker.pem", 2000));
  check_says(error_of(tls), "is not trusted");
  check_says(error_of(trusting + "/elsewhere.pem"), "is not trusted");
  check_says(error_of(trusting + "/conf"), "ca-file has no certificate");
  check_says(first_warning(broker.location()), "mqtts://");
  BOOST_TEST(frames_in(subscriber.all()) == range(0, 2000));
  {
    const Variable system_authorities("SSL_CERT_FILE", broker.folder.path("broker.pem"));
    Camera camera(tls);
    camera.await_connection(true);
    broker.stop();
    camera.play(5);
    broker.start();
    camera.await("delivered", 5);
    BOOST_TEST(camera.harness.messages(GST_MESSAGE_ERROR).empty());
  }

  broker.stop();
  broker.settings = "allow_anonymous true\n";
  broker.use_certificate("elsewhere");
  broker.start();
  check_says(error_of(trusting + "/elsewhere.pem"), "is for another host");
}

BOOST_FIXTURE_TEST_CASE(tls_never_falls_back_to_plain_text, Watched) {
  check_says(first_warning(broker.location("mqtts")), "not for TLS");
  BOOST_TEST(subscriber.all().empty());
}

BOOST_AUTO_TEST_CASE(a_broker_may_ask_for_a_certificate) {
  Broker broker;
  for (const char* name : {"broker", "camera", "stranger"}) broker.make_certificate(name);
  broker.use_certificate("broker");
  broker.settings += "require_certificate true\ncafile " + broker.folder.path("camera.pem") + "\n";
  broker.start();
  const std::string tls = broker.location("mqtts") + "ca-file=" + broker.folder.path("broker.pem");
  const auto with = [&](const std::string& certificate, const std::string& key) {
    return tls + " certificate-file=" + broker.folder.path(certificate + ".pem") +
           " key-file=" + broker.folder.path(key + ".key");
  };
  check_is_quiet(publish(with("camera", "camera")));
  check_says(error_of(tls), "set certificate-file");
  check_says(error_of(with("stranger", "stranger")), "does not trust certificate-file");
  check_says(error_of(with("camera", "stranger")), "key-file");
}

BOOST_AUTO_TEST_CASE(a_forbidden_topic_is_an_error) {
  Broker broker;
  broker.settings += "acl_file " + broker.folder.write("rules", "topic write other/#\n") + "\n";
  broker.start();
  check_says(error_of(broker.location() + "status-topic=other/status"), "site/door");
}

BOOST_AUTO_TEST_CASE(a_result_too_large_for_the_broker_is_dropped_alone) {
  Broker broker("allow_anonymous true\nmax_packet_size 2000\n");
  broker.start();
  Subscriber subscriber(broker);
  Camera camera(broker.location());
  for (const std::size_t boxes : {1, 100, 2, 100, 3}) camera.show(crowd(boxes, 1));
  BOOST_TEST(camera.end());
  BOOST_TEST(frames_in(subscriber.all()) == (Numbers{0, 2, 4}));
  BOOST_TEST(camera.count("dropped") == 2U);
  const Texts warnings = camera.warnings();
  BOOST_TEST_REQUIRE(warnings.size() == 2U);
  check_says(warnings[0], "too large");
}

BOOST_AUTO_TEST_CASE(settings_that_cannot_work_are_named) {
  const Broker broker;
  const std::string host = "127.0.0.1:" + std::to_string(broker.port);
  const std::pair<std::string, const char*> cases[] = {
      {"", "set location"},
      {"location=" + host + "/t", "must be mqtt://"},
      {"location=http://" + host + "/t", "must be mqtt://"},
      {"location=mqtt://127.0.0.1:99999/t", "must be mqtt://"},
      {"location=mqtt://" + host, "no topic"},
      {"location=mqtt://" + host + "/a/+", "wildcards"},
      {"location=mqtt://" + host + "/a/#", "#"},
      {"location=mqtt://" + host + "/a%0Ab", "control character"},
      {"location=mqtt://camera:wörd@" + host + "/t", "password-file"},
      {"location=mqtt://" + host + "/wörd@" + host + "/t", "password-file"},
      {broker.location() + "ca-file=/dev/null", "mqtts://"},
      {broker.location("mqtts") + "ca-file=/nowhere", "/nowhere"},
      {broker.location("mqtts") + "key-file=/dev/null", "both"},
      {broker.location() + "password-file=/dev/null", "username"},
      {broker.location() + "status-topic=site/door", "differ"},
  };
  for (const auto& [properties, cause] : cases) check_says(error_of(properties), cause);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace test
