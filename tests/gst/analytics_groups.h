// Groups and semantic tags: GStreamer's own after 1.28, and a stand-in before that.
#pragma once

#ifdef NMSFILTER_HAVE_ANALYTICS
#include <gst/analytics/analytics.h>

#if GST_CHECK_VERSION(1, 26, 0) && !GST_CHECK_VERSION(1, 29, 0)
#define NMSFILTER_STAND_IN_GROUPS

extern "C" {
gchar* gst_analytics_mtd_get_semantic_tag(const GstAnalyticsMtd* entry);
gboolean gst_analytics_mtd_set_semantic_tag(GstAnalyticsMtd* entry, const gchar* tag);
GstAnalyticsMtdType gst_analytics_group_mtd_get_mtd_type();
gboolean gst_analytics_relation_meta_add_group_mtd(GstAnalyticsRelationMeta* meta, gsize room,
                                                   GstAnalyticsMtd* group);
gboolean gst_analytics_group_mtd_get_member(const GstAnalyticsMtd* group, gsize index,
                                            GstAnalyticsMtd* member);
gboolean gst_analytics_group_mtd_add_member(GstAnalyticsMtd* group, guint id);
}
#endif
#endif
