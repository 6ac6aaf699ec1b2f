// The overlap arithmetic, written once for single floats (overlap.h, host and device) and for SIMD
// vectors (the CPU engine), so that every back end rounds alike.
//
// No include guard: the includer supplies a namespace, NMS_FORMULA, the type Real, and the
// operations splat, lesser, greater and power_of_two on it.

struct Corners {
  Real x1, y1, x2, y2;
};

NMS_FORMULA Real area(const Corners& box) { return (box.x2 - box.x1) * (box.y2 - box.y1); }

/// Zero when either box is empty or inverted.
NMS_FORMULA Real intersection(const Corners& a, const Corners& b) {
  const Real width = greater(lesser(a.x2, b.x2) - greater(a.x1, b.x1), splat(0.0F));
  const Real height = greater(lesser(a.y2, b.y2) - greater(a.y1, b.y1), splat(0.0F));
  return width * height;
}

// Boxes that do not overlap give zero, less, or NaN: never more than a threshold.

NMS_FORMULA Real share_of_union(Real shared, Real sum_of_areas) {
  return shared / (sum_of_areas - shared);
}

NMS_FORMULA Real intersection_over_union(const Corners& a, const Corners& b) {
  return share_of_union(intersection(a, b), area(a) + area(b));
}

NMS_FORMULA Real intersection_over_smaller(const Corners& a, const Corners& b) {
  return intersection(a, b) / lesser(area(a), area(b));
}

NMS_FORMULA Real distance_iou(const Corners& a, const Corners& b) {
  const Real dx = ((a.x1 + a.x2) - (b.x1 + b.x2)) * splat(0.5F);
  const Real dy = ((a.y1 + a.y2) - (b.y1 + b.y2)) * splat(0.5F);
  const Real width = greater(a.x2, b.x2) - lesser(a.x1, b.x1);
  const Real height = greater(a.y2, b.y2) - lesser(a.y1, b.y1);
  return intersection_over_union(a, b) - (dx * dx + dy * dy) / (width * width + height * height);
}

NMS_FORMULA Real overlap(Overlap measure, const Corners& a, const Corners& b) {
  if (measure == Overlap::iou) return intersection_over_union(a, b);
  return measure == Overlap::ios ? intersection_over_smaller(a, b) : distance_iou(a, b);
}

/// Algorithm 1's w * h / a: the share of `better` that `worse` covers, with sides counted in whole
/// pixels. Meaningful only when neither box is empty.
NMS_FORMULA Real paper_overlap(const Corners& better, const Corners& worse) {
  const Real one = splat(1.0F);
  const Real width = lesser(better.x2, worse.x2) - greater(better.x1, worse.x1) + one;
  const Real height = lesser(better.y2, worse.y2) - greater(better.y1, worse.y1) + one;
  return greater(width, splat(0.0F)) * greater(height, splat(0.0F)) /
         ((better.x2 - better.x1 + one) * (better.y2 - better.y1 + one));
}

/// exp(-x / sigma) for x >= 0, within two units in the last place, and never above 1. Maths
/// libraries differ in their last bit, and Soft-NMS would turn that into a different order.
NMS_FORMULA Real gaussian_decay(Real x, Real sigma) {
  const Real exponent = splat(0.0F) - lesser(x / sigma, splat(87.0F));
  const Real rounder = splat(12582912.0F);  // 1.5 * 2^23 leaves no bits for a fraction.
  const Real octaves = (exponent * splat(1.44269504F) + rounder) - rounder;
  // ln 2 in two parts, the first of which multiplies exactly.
  const Real rest = (exponent - octaves * splat(0.693359375F)) + octaves * splat(2.12194440e-4F);
  Real series = rest * splat(1.0F / 5040) + splat(1.0F / 720);
  series = series * rest + splat(1.0F / 120);
  series = series * rest + splat(1.0F / 24);
  series = series * rest + splat(1.0F / 6);
  series = series * rest + splat(0.5F);
  series = series * rest + splat(1.0F);
  series = series * rest + splat(1.0F);
  return series * power_of_two(octaves);
}
