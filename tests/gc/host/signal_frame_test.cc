#include <gtest/gtest.h>

#include <vector>

#include "tests/support/c11.h"

extern "C" {
#include "gc/host/signal_frame.h"
}

namespace {

constexpr int kAutodisarm = static_cast<int>(1U << 31);
constexpr size_t kBytes = 32 << 10;

// A stack with the head of a context near its top. tests/hosts has real ones.
class SignalFrame : public testing::Test {
 protected:
  uintptr_t FoundEnd(int flags, size_t size) {
    auto *context = reinterpret_cast<ucontext_t *>(&memory_[kBytes - 4096]);
    context->uc_stack.ss_sp = memory_.data();
    context->uc_stack.ss_flags = flags;
    context->uc_stack.ss_size = size;
    return signal_frame_find_stack(start() + kBytes / 2).end;
  }

  uintptr_t start() { return reinterpret_cast<uintptr_t>(memory_.data()); }

 private:
  std::vector<char> memory_ = std::vector<char>(4 * kBytes);
};

TEST_F(SignalFrame, LeadsToTheStackThatItsSignalDisarmed) {
  uintptr_t end = FoundEnd(kAutodisarm, kBytes);
  if (!end && getenv("HOST_EMULATOR")) GTEST_SKIP() << "no process_vm_readv";
  EXPECT_EQ(end, start() + kBytes);
  EXPECT_EQ(FoundEnd(kAutodisarm | SS_ONSTACK, kBytes), start() + kBytes);
}

TEST_F(SignalFrame, IsNotMadeOfAPointerAndANumber) {
  EXPECT_EQ(FoundEnd(0, kBytes), 0U);
  EXPECT_EQ(FoundEnd(-1, kBytes), 0U);
  EXPECT_EQ(FoundEnd(kAutodisarm, size_t{700} << 20), 0U);
}

}  // namespace
