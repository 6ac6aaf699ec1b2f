#include "gst/common/plugin.h"

#include "gst/elements/elements.h"

NMSFILTER_PLUGIN(nmsfilter, "Exact non-maximum suppression, and the elements around it",
                 nmsgst::register_cover, nmsgst::register_decode, nmsgst::register_filter,
                 nmsgst::register_record, nmsgst::register_replay, nmsgst::register_tracker,
                 nmsgst::register_untag)
