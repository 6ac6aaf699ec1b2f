// The opcodes that steer threads or bring them together: branches, barriers, votes and shuffles.
// The scheduler does the waiting, and runs a handler once all its lanes are there.
#include "tests/emulator/ptx/address_space.h"
#include "tests/emulator/ptx/opcode.h"
#include "tests/emulator/ptx/warp.h"

namespace emulator::ptx {
namespace {

void do_nothing(const Instruction&, Warp&, Lanes) {}

void trap(const Instruction& instruction, Warp& warp, Lanes lanes) {
  fail(instruction, warp.first_thread + lowest_lane(lanes), "the kernel gave up");
}

void set_all(const Instruction& instruction, Warp& warp, Lanes lanes, std::uint64_t value) {
  Row& to = warp.out(instruction.operands[0]);
  for_each_lane(lanes, [&](unsigned lane) { to[lane] = value; });
}

void give_active_lanes(const Instruction& instruction, Warp& warp, Lanes lanes) {
  set_all(instruction, warp, lanes, lanes);
}

void order_memory(const Instruction&, Warp& warp, Lanes lanes) {
  warp.memory->races.pass_warp_barrier(warp.first_thread / kWarpSize, lanes);
}

enum Vote : unsigned { kCount, kAll, kAny, kUniform };

void give_verdict(const Instruction& instruction, Warp& warp, Lanes lanes, bool all, bool any) {
  const unsigned mode = instruction.variant;
  const bool verdict = mode == kAny ? any : all || (mode == kUniform && !any);
  warp.set_predicate(instruction.operands[0], lanes, verdict ? kAllLanes : 0);
}

void vote(const Instruction& instruction, Warp& warp, Lanes lanes) {
  const Lanes ayes = warp.predicate(instruction.operands[1]) & lanes;
  if (instruction.variant == kCount) return set_all(instruction, warp, lanes, ayes);
  give_verdict(instruction, warp, lanes, ayes == lanes, ayes != 0);
}

void reduce_block(const Instruction& instruction, Warp& warp, Lanes lanes) {
  if (instruction.variant == kCount) return set_all(instruction, warp, lanes, warp.votes);
  give_verdict(instruction, warp, lanes, warp.votes == position.block_size.volume(),
               warp.votes != 0);
}

enum Shuffle : unsigned { kUp, kDown, kButterfly, kIndex };

/// The lane to read, or -1 if that is out of range. `limits` holds the clamp and the segment mask.
int source_lane(unsigned mode, int lane, std::uint64_t choice, std::uint64_t limits) {
  const int b = static_cast<int>(choice % kWarpSize);
  const int segment = static_cast<int>((limits >> 8U) % kWarpSize);
  const int bound = (lane & segment) | (static_cast<int>(limits % kWarpSize) & ~segment);
  if (mode == kUp) return lane - b >= bound ? lane - b : -1;
  int source = (lane & segment) | (b & ~segment);
  if (mode != kIndex) source = mode == kDown ? lane + b : lane ^ b;
  return source <= bound ? source : -1;
}

void shuffle(const Instruction& instruction, Warp& warp, Lanes lanes) {
  const Operand* sources = &instruction.operands[instruction.operand_count - 4];
  const Row values = warp.in(sources[0]);
  Row& to = warp.out(instruction.operands[0]);
  Lanes in_range = 0;
  for_each_lane(lanes, [&](unsigned lane) {
    const int source = source_lane(instruction.variant, static_cast<int>(lane),
                                   warp.in(sources[1])[lane], warp.in(sources[2])[lane]);
    if (source < 0) {
      to[lane] = values[lane];
    } else {
      // A lane outside the mask gives an undefined value.
      to[lane] = (lanes >> source & 1U) != 0 ? values[source] : random_bits();
      in_range |= 1U << lane;
    }
  });
  if (instruction.operand_count == 6) warp.set_predicate(instruction.operands[1], lanes, in_range);
}

bool is(Instruction& instruction, Flow flow, Handler run, unsigned operands) {
  instruction.flow = flow;
  instruction.run = run;
  return instruction.operand_count == operands;
}

/// Barriers for a given number of threads have one operand more, and are refused.
bool decode_barrier(Opcode& opcode, Instruction& instruction) {
  opcode.take("cta");
  opcode.take("aligned");
  if (opcode.take("sync")) {
    instruction.is_safeguard = true;
    return opcode.take("warp") ? is(instruction, Flow::meet_warp, order_memory, 1)
                               : is(instruction, Flow::meet_block, do_nothing, 1);
  }
  const int mode = opcode.take_one_of({"popc", "and", "or"});
  instruction.variant = mode;
  return mode >= 0 && opcode.take("red") && opcode.take(mode == kCount ? "u32" : "pred") &&
         is(instruction, Flow::meet_block, reduce_block, 3);
}

}  // namespace

bool decode_control(Opcode& opcode, Instruction& instruction) {
  const std::string_view name = opcode.name;
  if (name == "bar" || name == "barrier") return decode_barrier(opcode, instruction);
  if (name == "vote") {
    const int mode = opcode.take_one_of({"ballot", "all", "any", "uni"});
    instruction.variant = mode;
    return mode >= 0 && opcode.take("sync") && opcode.take(mode == kCount ? "b32" : "pred") &&
           is(instruction, Flow::meet_warp, vote, 3);
  }
  if (name == "shfl") {
    const int mode = opcode.take_one_of({"up", "down", "bfly", "idx"});
    instruction.variant = mode;
    return mode >= 0 && opcode.take("sync") && opcode.take("b32") &&
           is(instruction, Flow::meet_warp, shuffle, instruction.operand_count == 6 ? 6 : 5);
  }
  if (name == "activemask") {
    return opcode.take("b32") && is(instruction, Flow::onward, give_active_lanes, 1);
  }
  if (name == "trap") return is(instruction, Flow::onward, trap, 0);
  if (name == "exit") return is(instruction, Flow::exit, nullptr, 0);
  if (name != "bra" && name != "brx" && name != "call" && name != "ret") return false;

  // The parser has taken their labels, and puts a callee's code after its call.
  opcode.take("uni");
  if (name == "call")
    return !instruction.is_guarded && is(instruction, Flow::onward, do_nothing, 0);
  if (name == "ret") return is(instruction, Flow::exit, nullptr, 0);
  if (name == "brx") return opcode.take("idx") && is(instruction, Flow::branch, nullptr, 1);
  return is(instruction, Flow::branch, nullptr, 0);
}

}  // namespace emulator::ptx
