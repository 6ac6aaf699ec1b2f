// The arithmetic of rotated boxes, written once for single doubles (rotated.h, host and device) and
// for SIMD vectors, so that every back end rounds alike. It has no branch, and no case of its own
// for edges that touch or lie along each other. Products of floats fit in doubles, so nothing
// overflows.
//
// No include guard: the includer supplies a namespace, NMS_FORMULA, the type Real, and the
// operations splat, lesser, greater, magnitude, nearest_whole and if_less on it.

/// Turned by at most an eighth of a turn: a quarter turn only exchanges its sides.
struct Rectangle {
  Real x, y, half_width, half_height, cos, sin;
};

NMS_FORMULA Real fraction(Real value) { return value - nearest_whole(value); }

/// The angle over pi, less some whole number. A float times 29 bits of 1 / pi is exact, so this is
/// as precise for the greatest float as for a small one.
NMS_FORMULA Real half_turns(Real angle) {
  Real sum = fraction(angle * splat(0xE4107F9p-203));
  sum = sum + fraction(angle * splat(0x12B32788p-174));
  sum = sum + fraction(angle * splat(0x1DC0DB62p-145));
  sum = sum + fraction(angle * splat(0x1E8FA9A6p-116));
  sum = sum + fraction(angle * splat(0xA7F09D5p-87));
  sum = sum + fraction(angle * splat(0x1C9C882Ap-58));
  return sum + fraction(angle * splat(0xA2F9836p-29));
}

/// Taylor's series for the cosine (`First` is 1) or for sin(x) / x (2), from its term `First` on.
template <int First>
NMS_FORMULA Real series(Real square) {
  if constexpr (First > 16) {
    return splat(1);
  } else {
    return splat(1) - square * splat(1.0 / (First * (First + 1))) * series<First + 2>(square);
  }
}

/// From the five floats of a RotatedBox. An empty one becomes its centre.
NMS_FORMULA Rectangle rectangle(Real x, Real y, Real width, Real height, Real angle) {
  const Real quarters = half_turns(angle) * splat(2);
  const Real rest = fraction(quarters) * splat(1.5707963267948966);
  const Real oddness = magnitude(fraction(nearest_whole(quarters) * splat(0.5)));
  const Real half = if_less(splat(0), lesser(width, height), splat(0.5), splat(0));
  return {x,
          y,
          if_less(splat(0), oddness, height, width) * half,
          if_less(splat(0), oddness, width, height) * half,
          series<1>(rest * rest),
          series<2>(rest * rest) * rest};
}

NMS_FORMULA Real area(const Rectangle& box) { return box.half_width * box.half_height * splat(4); }

struct Vector {
  Real x, y;
};

/// Half the sides of the upright box around a rectangle that is turned by that cosine and sine.
NMS_FORMULA Vector reach(const Rectangle& box, Real cos, Real sin) {
  return {box.half_width * magnitude(cos) + box.half_height * magnitude(sin),
          box.half_width * magnitude(sin) + box.half_height * magnitude(cos)};
}

NMS_FORMULA Real clamped(Real value, Real most) {
  return lesser(greater(value, splat(0) - most), most);
}

struct Corners {
  Real x1, y1, x2, y2;
};

/// The upright box around a rectangle, within the range of floats. With `slack` 1 it is so much
/// larger that rounding it to floats cuts nothing off. With 0 it is tight.
NMS_FORMULA Corners around(const Rectangle& box, Real slack) {
  const Vector tight = reach(box, box.cos, box.sin);
  const Real x = tight.x + slack * ((magnitude(box.x) + tight.x) * splat(0x1p-22) + splat(FLT_MIN));
  const Real y = tight.y + slack * ((magnitude(box.y) + tight.y) * splat(0x1p-22) + splat(FLT_MIN));
  const Real most = splat(FLT_MAX);
  return {clamped(box.x - x, most), clamped(box.y - y, most), clamped(box.x + x, most),
          clamped(box.y + y, most)};
}

/// `other`, where `own` is upright and has its centre at the origin.
NMS_FORMULA Rectangle seen_from(const Rectangle& own, const Rectangle& other) {
  const Real x = other.x - own.x;
  const Real y = other.y - own.y;
  return {x * own.cos + y * own.sin,
          y * own.cos - x * own.sin,
          other.half_width,
          other.half_height,
          own.cos * other.cos + own.sin * other.sin,
          own.cos * other.sin - own.sin * other.cos};
}

NMS_FORMULA Real shared_length(Real half, Real other_half, Real apart) {
  return greater(lesser(lesser(half, other_half) * splat(2), half + other_half - magnitude(apart)),
                 splat(0));
}

/// What `own` shares with the box around `other` that has own's angle.
NMS_FORMULA Real shared_with_hull(const Rectangle& own, const Rectangle& other) {
  const Rectangle seen = seen_from(own, other);
  const Vector hull = reach(seen, seen.cos, seen.sin);
  return shared_length(own.half_width, hull.x, seen.x) *
         shared_length(own.half_height, hull.y, seen.y);
}

/// No less than the two share. Exactly 0 where a line parts them.
NMS_FORMULA Real most_shared(const Rectangle& a, const Rectangle& b) {
  return lesser(shared_with_hull(a, b), shared_with_hull(b, a));
}

/// The integral of x over y along an edge, each point of which is first moved to the nearest point
/// of `own`. `slope` is the edge's x over its y.
NMS_FORMULA Real swept_by(const Rectangle& own, Vector from, Vector to, Real slope) {
  const Real first_y = clamped(from.y, own.half_height);
  const Real last_y = clamped(to.y, own.half_height);
  const Real first_x = from.x + (first_y - from.y) * slope;
  const Real last_x = from.x + (last_y - from.y) * slope;
  const Real low = lesser(first_x, last_x);
  const Real high = greater(first_x, last_x);
  const Real inner_low = clamped(low, own.half_width);
  const Real inner_high = clamped(high, own.half_width);
  const Real inner_share = (inner_high - inner_low) / greater(high - low, splat(DBL_MIN));
  const Real twice_mean =
      (inner_low + inner_high) + inner_share * ((high - inner_high) - (inner_low - low));
  return twice_mean * (last_y - first_y) * splat(0.5);
}

/// The outline of `larger`, pressed into `smaller`, encloses just what the two share.
NMS_FORMULA Real clipped_area(const Rectangle& smaller, const Rectangle& larger) {
  const Rectangle seen = seen_from(smaller, larger);
  const Vector along{seen.half_width * seen.cos, seen.half_width * seen.sin};
  const Vector across{splat(0) - seen.half_height * seen.sin, seen.half_height * seen.cos};
  const Vector first{seen.x - along.x - across.x, seen.y - along.y - across.y};
  const Vector second{seen.x + along.x - across.x, seen.y + along.y - across.y};
  const Vector third{seen.x + along.x + across.x, seen.y + along.y + across.y};
  const Vector fourth{seen.x - along.x + across.x, seen.y - along.y + across.y};
  // A level edge sweeps nothing, whatever its slope is taken to be.
  const Real along_slope = seen.cos / if_less(splat(0), magnitude(seen.sin), seen.sin, splat(1));
  const Real across_slope =
      (splat(0) - seen.sin) / if_less(splat(0), magnitude(seen.cos), seen.cos, splat(1));
  return (swept_by(smaller, first, second, along_slope) +
          swept_by(smaller, third, fourth, along_slope)) +
         (swept_by(smaller, second, third, across_slope) +
          swept_by(smaller, fourth, first, across_slope));
}

/// `most` is their most_shared().
NMS_FORMULA Real shared_area(const Rectangle& smaller, const Rectangle& larger, Real most) {
  return greater(lesser(clipped_area(smaller, larger), most), splat(0));
}

/// It never falls as `shared` rises, so a bound on that is a bound on this.
NMS_FORMULA Real overlap(Overlap measure, const Rectangle& smaller, const Rectangle& larger,
                         Real shared) {
  const Real whole =
      measure == Overlap::ios ? area(smaller) : area(smaller) + area(larger) - shared;
  return shared / greater(whole, splat(DBL_MIN));
}
