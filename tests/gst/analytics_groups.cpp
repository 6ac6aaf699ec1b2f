// A stand-in for the groups and semantic tags of DL Streamer's GStreamer, which no Debian has.
#include "tests/gst/analytics_groups.h"

#ifdef NMSFILTER_STAND_IN_GROUPS

#include <array>
#include <map>
#include <string>
#include <utility>

namespace {

/// As in the real one, the members' ids are in the payload.
struct Group {
  gsize count;
  std::array<guint, 4> members;
};

const GstAnalyticsMtdImpl kGroupType{"group", nullptr, nullptr, {}};

Group& group_of(const GstAnalyticsMtd* entry) {
  return *static_cast<Group*>(gst_analytics_relation_meta_get_mtd_data(entry->meta, entry->id));
}

/// The real tag is in an entry's header, which a copy of its payload leaves out.
std::string& tag_of(const GstAnalyticsMtd* entry) {
  static std::map<std::pair<guint64, guint>, std::string> tags;
  return tags[{gst_meta_get_seqnum(reinterpret_cast<GstMeta*>(entry->meta)), entry->id}];
}

}  // namespace

gchar* gst_analytics_mtd_get_semantic_tag(const GstAnalyticsMtd* entry) {
  return g_strdup(tag_of(entry).c_str());
}

gboolean gst_analytics_mtd_set_semantic_tag(GstAnalyticsMtd* entry, const gchar* tag) {
  tag_of(entry) = tag;
  return TRUE;
}

GstAnalyticsMtdType gst_analytics_group_mtd_get_mtd_type() {
  return reinterpret_cast<GstAnalyticsMtdType>(&kGroupType);
}

gboolean gst_analytics_relation_meta_add_group_mtd(GstAnalyticsRelationMeta* meta, gsize /*room*/,
                                                   GstAnalyticsMtd* group) {
  gst_analytics_relation_meta_add_mtd(meta, &kGroupType, sizeof(Group), group);
  group_of(group) = {};
  return TRUE;
}

gboolean gst_analytics_group_mtd_get_member(const GstAnalyticsMtd* group, gsize index,
                                            GstAnalyticsMtd* member) {
  if (index >= group_of(group).count) return FALSE;
  *member = {group_of(group).members.at(index), group->meta};
  return TRUE;
}

gboolean gst_analytics_group_mtd_add_member(GstAnalyticsMtd* group, guint id) {
  group_of(group).members.at(group_of(group).count++) = id;
  return TRUE;
}

#endif
