#include <gtest/gtest.h>

#include "tests/support/c11.h"
extern "C" {
#include "gc/base/common.h"
#include "gc/pace/resources.h"
}

namespace {

TEST(Resources, AllowanceGrowsWithWhatACycleCosts) {
  pacer state{};
  state.rules = {100, 8 * MIB, 64 * GIB, true, 0};
  EXPECT_EQ(resources_finalizer_allowance(&state, 0), 512U);
  EXPECT_EQ(resources_finalizer_allowance(&state, 3000), 3000U);
  state.last.duration = SECOND;
  EXPECT_EQ(resources_finalizer_allowance(&state, 3000), 1000000U);
}

TEST(Resources, AsksForOneCycleAtAHalfAndWaitsAtAQuarter) {
  descriptor_watch watch{};
  EXPECT_EQ(resources_consult(&watch, 1000), RELIEF_NONE);
  EXPECT_EQ(resources_consult(&watch, 490), RELIEF_REQUEST_CYCLE);
  EXPECT_EQ(resources_consult(&watch, 300), RELIEF_NONE);
  EXPECT_EQ(resources_consult(&watch, 900), RELIEF_NONE);
  EXPECT_EQ(resources_consult(&watch, 490), RELIEF_REQUEST_CYCLE);
  EXPECT_EQ(resources_consult(&watch, 240), RELIEF_AWAIT_CYCLE);
}

TEST(Resources, DoesNotWaitAgainForDescriptorsThatStayOpen) {
  for (uint64_t left : {0, 1, 240}) {
    descriptor_watch watch{};
    resources_consult(&watch, 1000);
    ASSERT_EQ(resources_consult(&watch, left), RELIEF_AWAIT_CYCLE);
    resources_note_relief(&watch, left);
    EXPECT_EQ(resources_consult(&watch, left), RELIEF_NONE);
  }
}

}  // namespace
