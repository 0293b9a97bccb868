// Types whose pointers a function reports.
#include "tests/types/support.h"

namespace {

using Traced = FreshCollector;

// A pointer that no conservative scan would know.
uintptr_t Encode(const void *pointer) {
  return pointer ? ~reinterpret_cast<uintptr_t>(pointer) : 0;
}
void *Decode(uintptr_t word) {
  return word ? reinterpret_cast<void *>(~word) : nullptr;
}

struct Variant {
  uint8_t flags, is_pointer;
  uintptr_t payload;
};

size_t TraceVariant(const ecru_trace *trace) {
  if (ecru_trace_read(trace, offsetof(Variant, is_pointer), 1)) {
    uintptr_t word = ecru_trace_read(trace, offsetof(Variant, payload), kWord);
    ecru_trace_pointer(trace, Decode(word));
  }
  return trace->size;
}
ECRU_TRACED_TYPE(variant_type, Variant, TraceVariant);

void SetPointer(Variant *variant, const void *pointer) {
  ecru_store_encoded(&variant->payload, 0, nullptr);
  __atomic_store_n(&variant->is_pointer, 1, __ATOMIC_RELEASE);
  ecru_store_encoded(&variant->payload, Encode(pointer), pointer);
}

// A vector of three-word entries, of which the first two are a Pair. Its trace
// function notes its steps, so it is for one object and one marker.
struct Steps {
  size_t end = SIZE_MAX;  // where the function says that nothing is left
  size_t count = 0, longest = 0, next = 0, strays = 0;
};
constexpr size_t kEntry = 3 * kWord;

size_t TraceEntries(const ecru_trace *trace) {
  auto *steps = static_cast<Steps *>(trace->context);
  if (trace->cursor == 0) *steps = {steps->end};
  steps->count++;
  steps->longest = std::max(steps->longest, trace->limit - trace->cursor);
  steps->strays += trace->cursor != steps->next || trace->limit > trace->size ||
                   ecru_trace_read(trace, trace->size - 1, 2) != 0;
  size_t at = trace->cursor;
  for (; at < trace->limit; at += kEntry) {
    ecru_trace_embedded(trace, at, &pair_type);
    // None of these is a pointer to an object.
    for (uintptr_t junk : {uintptr_t{0}, at, ~at, uintptr_t(&at)}) {
      ecru_trace_pointer(trace, reinterpret_cast<void *>(junk));
    }
  }
  return steps->next = at < steps->end ? at : trace->size;
}

ecru_type *EntriesType(Steps *steps) {
  ecru_type description = Described("entries", 0, nullptr, 0);
  description.flexible = {0, kEntry, &ecru_byte_type};
  description.trace = TraceEntries;
  description.context = steps;
  EXPECT_EQ(ecru_type_register(&pair_type), 0);
  return ecru_type_create(&description);
}

TEST_F(Traced, FunctionIsResumedAtItsCursorAndGivenAQuantumAtMost) {
  for (size_t quantum : {256, 4096}) {
    Start("scan_threads=0,scan_quantum=" + std::to_string(quantum));
    Steps steps;
    constexpr size_t kCount = 10000;
    auto *entries = New<char>(EntriesType(&steps), kCount);
    for (size_t i : {size_t{0}, quantum / kEntry, kCount - 2}) {
      EXPECT_EQ(Kept(entries + i * kEntry, 6), "-p--p-");
    }
    EXPECT_LE(steps.longest, quantum);
    EXPECT_GE(steps.count, kCount * kEntry / (quantum + kEntry));
    EXPECT_EQ(steps.strays, 0U);

    steps.end = 1;
    EXPECT_EQ(Kept(entries + (kCount - 1) * kEntry, 3), "---");
    EXPECT_EQ(steps.count, 1U);
    ecru_shutdown();
  }
}

TEST_F(Traced, FunctionIsStartedAtTheElementThatACopyWrites) {
  Start("scan_threads=0");
  Steps steps;
  ecru_type *type = EntriesType(&steps);
  void **grey = Tripwire::NewPage();
  CollectWithStopAt(grey, [&] {
    ecru_copy(New<char>(type, 10000) + 5000 * kEntry + kWord, grey, kWord);
    EXPECT_EQ(steps.count, 1U);
    EXPECT_LE(steps.longest, kEntry);
    EXPECT_EQ(steps.next, 5001 * kEntry);
  });
  ecru_shutdown();
}

TEST_F(Traced, FunctionGetsASmallObjectInOneStep) {
  Start("scan_threads=0,scan_quantum=256");
  Steps steps;
  auto *entries = New<char>(EntriesType(&steps), 10);
  EXPECT_EQ(Kept(entries + 9 * kEntry, 3), "-p-");
  EXPECT_EQ(steps.count, 1U);
  ecru_shutdown();
}

size_t TraceNothing(const ecru_trace *trace) { return trace->cursor; }
struct Stuck {
  void *words[1000];
};
ECRU_TRACED_TYPE(stuck_type, Stuck, TraceNothing);

TEST_F(Traced, FunctionThatDoesNotAdvanceEndsTheProgram) {
  EXPECT_DEATH(Kept(ecru_alloc_typed(&stuck_type), 0), "Stuck.*cursor");
}

TEST_F(Traced, FunctionThatReadsMoreThanAWordEndsTheProgram) {
  ecru_type type = Described("greedy", 2 * kWord, nullptr, 0);
  type.trace = [](auto *trace) { return ecru_trace_read(trace, 0, 16); };
  EXPECT_DEATH(Kept(ecru_alloc_typed(&type), 0), "16 bytes, not 1 to 8");
}

TEST_F(Traced, FunctionThatEmbedsAnUnregisteredTypeEndsTheProgram) {
  ecru_type type = Described("hasty", kWord, nullptr, 0);
  type.trace = [](const ecru_trace *trace) {
    ecru_trace_embedded(trace, 0, &stuck_type);
    return trace->size;
  };
  EXPECT_DEATH(Kept(ecru_alloc_typed(&type), 0), "not registered");
}

TEST_F(Traced, EncodedStoreSavesAnObjectThatAPlainOneLoses) {
  for (bool plain : {true, false}) {
    Start("scan_threads=0");
    void **grey = Tripwire::NewPage();
    Probe probe([=](char *object) { ecru_store(grey, object); });
    Variant *black = nullptr;
    CollectWithStopAt(grey, [&] {
      black = New<Variant>(&variant_type, 1);
      void *object = std::exchange(*grey, nullptr);
      plain ? void(*black = {0, 1, Encode(object)}) : SetPointer(black, object);
    });
    ASSERT_EQ(probe.IsIntact(), !plain);
    if (!plain) {
      EXPECT_TRUE(probe.SurvivesCollection());
      black->is_pointer = 0;
      EXPECT_FALSE(probe.SurvivesCollection());
    }
    hold(black);
    ecru_shutdown();
  }
}

// A pointer in 32 bits: its distance from `base` in granules, or 0.
struct Compressed {
  int32_t distance;
  static inline char *base;
};

size_t TraceCompressed(const ecru_trace *trace) {
  auto distance = static_cast<int32_t>(ecru_trace_read(trace, 0, 4));
  if (distance) ecru_trace_pointer(trace, Compressed::base + 16L * distance);
  return trace->size;
}
ECRU_TRACED_TYPE(compressed_type, Compressed, TraceCompressed);

struct Packed {
  int32_t number;
  Compressed links[];
};
ECRU_FLEXIBLE_TYPE(packed_type, Packed, links, &compressed_type);

TEST_F(Traced, CompressedPointersMayBeTheElementsOfADescribedType) {
  Start("verify=strict,scan_quantum=256");
  auto *packed = New<Packed>(&packed_type, 1000);
  Compressed::base = reinterpret_cast<char *>(packed);
  auto stored_in = [](int32_t *slot) {
    return Probe([=](char *at) {
      ecru_store_encoded(slot, int32_t((at - Compressed::base) / 16), at);
    });
  };
  Probe integer = stored_in(&packed->number);
  for (size_t i : {0, 1, 62, 63, 64, 999}) {
    EXPECT_TRUE(stored_in(&packed->links[i].distance).SurvivesCollection());
  }
  EXPECT_FALSE(integer.IsIntact());
  ecru_shutdown();
  Compressed::base = nullptr;
}

TEST_F(Traced, CopyAndReallocSaveEncodedPointersToo) {
  for (bool resize : {false, true}) {
    Start("scan_threads=0");
    void **grey = Tripwire::NewPage();
    Probe probe([=](char *object) {
      auto *unseen = New<Variant>(&variant_type, 1);
      SetPointer(unseen, object);
      ecru_store(grey, unseen);
    });
    void *black = nullptr;
    CollectWithStopAt(grey, [&] {
      void *unseen = std::exchange(*grey, nullptr);
      black = resize ? ecru_realloc(unseen, 100 * sizeof(Variant))
                     : ecru_copy(New<Variant>(&variant_type, 1), unseen,
                                 sizeof(Variant));
    });
    EXPECT_TRUE(probe.IsIntact()) << (resize ? "realloc" : "copy");
    hold(black);
    ecru_shutdown();
  }
}

IN_EACH_MODE(Retagged);

// The trace function meets new, dead and half-written variants here.
TEST_P(Retagged, VariantsKeepTheirPointersWhileThreadsMoveThem) {
  Begin("stress=on,scan_quantum=256");
  constexpr size_t kSlots = 500, kLength = 3;
  OnThreads(3, [](int thread) {
    Random random(thread);
    auto *variants = New<Variant>(&variant_type, kSlots);
    const uint64_t goal = Stats().cycles + 3 * kEffort;
    size_t turns = 0;
    auto stir = [&] {
      Variant *from = &variants[random.Below(kSlots)];
      auto *list = static_cast<Node *>(from->is_pointer ? Decode(from->payload)
                                                        : MakeList(kLength));
      hold(list);
      ASSERT_TRUE(IsList(list, kLength));
      __atomic_store_n(&from->is_pointer, 0, __ATOMIC_RELAXED);
      ecru_store_encoded(&from->payload, turns, nullptr);
      SetPointer(&variants[random.Below(kSlots)], list);
      SetPointer(New<Variant>(&variant_type, 1), list);
    };
    RepeatUntil([&] { return ++turns > 5000 && Stats().cycles >= goal; }, stir);
  });
}

}  // namespace
