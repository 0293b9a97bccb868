// Described types, and types built from types.
#include <cerrno>
#include <cstring>

#include "tests/types/support.h"

namespace {

struct Record {
  void *first;
  double real;
  Pair pairs[2];
  char *names[2];
  uintptr_t word, number;
};
ECRU_TYPE(record_type, Record, first, ECRU_EMBEDDED(pairs, &pair_type),
          ECRU_POINTERS(names), ECRU_EMBEDDED(word, &ecru_pointer_type));
const std::string kRecord = "p--p-pppp-";

struct Table {
  void *owner;
  size_t count, spare;
  Pair rows[];
};
ECRU_FLEXIBLE_TYPE(table_type, Table, rows, &pair_type, owner);

// Types outlive a test, so the newest of the name is the one.
ecru_type_stats StatsOf(const std::string &name) {
  std::vector<ecru_type_stats> rows(ecru_get_type_stats(nullptr, 0));
  ecru_get_type_stats(rows.data(), rows.size());
  for (size_t i = rows.size(); i-- > 0;) {
    if (rows[i].name == name) return rows[i];
  }
  ADD_FAILURE() << "no type is called " << name;
  return {};
}

IN_EACH_MODE(Typed);

TEST_P(Typed, ObjectsKeepWhatTheirPointersNameAndNothingByAnInteger) {
  Begin();
  EXPECT_EQ(Kept(ecru_alloc_typed(&record_type), 10), kRecord);
  EXPECT_EQ(ecru_size(ecru_alloc_typed(&pair_type)), sizeof(Pair));
}

TEST_P(Typed, ArraysAndFlexibleMembersAreTracedToTheirLastElement) {
  Begin("scan_quantum=256");
  for (size_t count : {1, 7, 5000}) {
    EXPECT_EQ(Kept(New<Record>(&record_type, count) + count - 1, 10), kRecord);
    auto *table = New<Table>(&table_type, count);
    EXPECT_EQ(Kept(table, 3) + Kept(&table->rows[count - 1], 2), "p---p");
  }
  EXPECT_EQ(Kept(ecru_alloc_typed(&table_type), 3), "p--");
}

TEST_P(Typed, ConservativeAndDataObjectsPointToEachOther) {
  Begin();
  auto *head = New<Pair>(&pair_type, 1);
  Probe data([=](char *object) {
    auto **conservative = NewSlots<void>(4);
    auto *table = New<Table>(&table_type, 3);
    ecru_store(&head->pointer, conservative + 1);
    ecru_store(&conservative[3], &table->count);
    ecru_store(&table->rows[2].pointer, object + 100);
    ecru_store(&table->owner, head);
  });
  EXPECT_TRUE(data.SurvivesCollection());
  ecru_store(&head->pointer, nullptr);
  EXPECT_FALSE(data.SurvivesCollection());
}

using Types = FreshCollector;

TEST_F(Types, ObjectsAreZeroedAndAlignedInUsedMemoryToo) {
  Start("heap_min=1M");
  static const ecru_field field = {0, kWord, &ecru_pointer_type};
  for (size_t alignment : {16, 32, 64, 1024, 4096, 8192}) {
    size_t pointers = alignment != 32 && alignment != 4096;
    ecru_type description = Described("wide", 3 * alignment, &field, pointers);
    description.alignment = alignment;
    ecru_type *type = ecru_type_create(&description);
    ASSERT_NE(type, nullptr);
    for (size_t i = 0; i < 60; i++) {
      size_t count = i % 4, size = (count ? count : 1) * type->size;
      auto *bytes = count ? New<char>(type, count)
                          : static_cast<char *>(ecru_alloc_typed(type));
      ASSERT_EQ(reinterpret_cast<uintptr_t>(bytes) % alignment, 0U);
      ASSERT_GE(ecru_size(bytes), size);
      ASSERT_TRUE(!bytes[0] && !std::memcmp(bytes, bytes + 1, size - 1));
      std::memset(bytes + kWord, 1, size - kWord);
      if (i == 30) ecru_collect();
    }
  }
}

TEST_F(Types, BadDescriptionsAreRefusedWithTheReason) {
  using T = ecru_type;
  using F = ecru_field;
  const std::pair<const char *, void (*)(T &, F *)> faults[] = {
      {"no name", [](T &t, F *) { t.name = nullptr; }},
      {"size is 0", [](T &t, F *) { t.size = 0; }},
      {"too big", [](T &t, F *) { t.size = SIZE_MAX; }},
      {"power of two", [](T &t, F *) { t.alignment = 24; }},
      {"up to 8192", [](T &t, F *) { t.size = t.alignment = 16384; }},
      {"multiple of its alignment", [](T &t, F *) { t.alignment = 128; }},
      {"not whole words", [](T &t, F *) { t.size = 63; }},
      {"fields are NULL", [](T &t, F *) { t.fields = nullptr; }},
      {"more fields", [](T &t, F *) { t.field_count = SIZE_MAX; }},
      {"16 has no type", [](T &, F *f) { f[1].type = nullptr; }},
      {"56 reaches past", [](T &, F *f) { f[1].offset = 56; }},
      {"reaches past", [](T &, F *f) { f[1].offset = -kWord; }},
      {"not aligned", [](T &, F *f) { f[0].offset = 4; }},
      {"multiple of its type's", [](T &, F *f) { f[1].size = 24; }},
      {"24 overlaps", [](T &, F *f) { f[0].offset = 24; }},
      {"with a flexible member", [](T &, F *f) { f[1].type = &table_type; }},
      {"contains itself", [](T &t, F *f) { f[1].type = &t; }},
      {"have size 0", [](T &t, F *) { t.flexible.type = &pair_type; }},
      {"begins past", [](T &t, F *f) { (t.flexible = f[0]).offset = 72; }},
      {"into its flexible", [](T &t, F *f) { t.flexible = f[1]; }},
      {"both fields and a trace",
       [](T &t, F *) { t.trace = [](auto *trace) { return trace->size; }; }},
      {"trace function and typed elements", [](T &t, F *f) {
         t.trace = [](auto *trace) { return trace->size; };
         t.field_count = 0;
         t.flexible = f[0];
       }}};
  for (auto &fault : faults) {
    F fields[] = {{0, kWord, &ecru_pointer_type}, {16, 16, &pair_type}};
    T type = Described("faulty", 64, fields, 2);
    ASSERT_NE(ecru_type_create(&type), nullptr);
    fault.second(type, fields);
    std::string said =
        StderrOf([&] { EXPECT_EQ(ecru_type_register(&type), EINVAL); });
    EXPECT_TRUE(IsOneLineWith(said, fault.first));
    EXPECT_TRUE(Contains(said, type.name ? "faulty" : "refused"));
  }
}

TEST_F(Types, EveryUseOfABadOneFails) {
  ecru_type bad = Described("empty", 0, nullptr, 0), *deep = &pair_type;
  const std::function<void *()> uses[] = {
      [&] { return ecru_alloc_typed(&bad); },
      [&] { return ecru_alloc_typed_array(&bad, 2); },
      [&] { return ecru_type_create(&bad); },
      [&] { return ecru_type_array(&bad, 2); },
      [] { return ecru_type_create(nullptr); },
      [] { return ecru_type_array(&pair_type, 0); },
      [] { return ecru_type_array(&pair_type, SIZE_MAX / 8); },
      [&] {
        for (int i = 0; deep && i < 40; i++) deep = ecru_type_array(deep, 1);
        return deep;
      }};
  for (auto &use : uses) {
    std::string said = StderrOf([&] {
      errno = 0;
      EXPECT_TRUE(!use() && errno == EINVAL);
    });
    EXPECT_TRUE(IsOneLineWith(said, "is refused"));
  }
}

TEST_F(Types, ArraysMayBeEmptyButNotOverflow) {
  for (ecru_type *type : {&pair_type, &table_type}) {
    EXPECT_NE(ecru_base(New<void>(type, 0)), nullptr);
    for (size_t count : {SIZE_MAX / sizeof(Pair), SIZE_MAX / 8, SIZE_MAX}) {
      errno = 0;
      EXPECT_EQ(New<void>(type, count), nullptr);
      EXPECT_EQ(errno, ENOMEM);
    }
  }
}

TEST_F(Types, ReallocAndCopyKeepTheType) {
  Start("verify=strict");
  auto *table = New<Table>(&table_type, 1);
  for (size_t count : {40, 9000, 2}) {
    size_t size = sizeof(Table) + count * sizeof(Pair);
    auto resize = [&] {
      table = static_cast<Table *>(ecru_realloc(table, size));
    };
    std::string head;
    OnOwnThread([&] { head = Kept(table, 5, resize); });
    EXPECT_EQ(head, "p---p");
    EXPECT_EQ(Kept(table, 5), "p---p");
    EXPECT_EQ(Kept(&table->rows[count - 1], 2), "-p");
  }
  auto *from = New<Record>(&record_type, 1), *to = New<Record>(&record_type, 1);
  auto move = [&] {
    ecru_copy(to, from, sizeof *to);
    *from = {};
  };
  EXPECT_EQ(Kept(from, 10, [&] { OnOwnThread(move); }), kRecord);
  hold(to);
}

// The node of a list of T: {next, length, T}.
ecru_type *ListOf(ecru_type *element) {
  std::string name = std::string("list of ") + element->name;
  std::vector<ecru_field> fields = {{0, kWord, &ecru_pointer_type},
                                    {2 * kWord, element->size, element}};
  ecru_type description =
      Described(name.c_str(), 2 * kWord + element->size, fields.data(), 2);
  return ecru_type_create(&description);
}

TEST_F(Types, AreBuiltFromTypesAtRunTime) {
  ecru_type *three = ecru_type_array(&pair_type, 3);
  ecru_type *nested = ListOf(ecru_type_array(ListOf(&pair_type), 2));
  EXPECT_EQ(Kept(ecru_alloc_typed(three), 6), "-p-p-p");
  EXPECT_EQ(Kept(ecru_alloc_typed(ListOf(&record_type)), 12), "p-" + kRecord);
  EXPECT_EQ(Kept(ecru_alloc_typed(nested), 10), "p-p--pp--p");
  EXPECT_STREQ(three->name, "Pair[3]");
  EXPECT_EQ(ecru_type_array(&pair_type, 3), three);
  auto *many = static_cast<Pair *>(
      ecru_alloc_typed(ecru_type_array(ecru_type_array(three, 100), 1000)));
  EXPECT_EQ(Kept(many + 300000 - 2, 4), "-p-p");
}

TEST_F(Types, SurviveShutdownAndFork) {
  ecru_type *made = ListOf(&pair_type);
  auto check = [&] {
    EXPECT_EQ(Kept(ecru_alloc_typed(made), 4), "p--p");
    EXPECT_EQ(Kept(ecru_alloc_typed(&pair_type), 2), "-p");
  };
  check();
  ecru_shutdown();
  Start("scan_threads=0");
  check();
  if (kSlow) return;  // a sanitizer's child cannot start threads
  auto *inherited = New<Record>(&record_type, 1);
  EXPECT_TRUE(PassesInChild([&] {
    check();
    EXPECT_EQ(Kept(inherited, 10), kRecord);
    EXPECT_EQ(Kept(ecru_alloc_typed(ListOf(made)), 6), "p-p--p");
  }));
}

TEST_F(Types, AThousandRarelyUsedOnesCostLittleOnManyThreads) {
  constexpr size_t kTypes = 1000, kThreads = 16;
  Start("heap_min=1G");
  static const ecru_field field = {kWord, kWord, &ecru_pointer_type};
  // The threads race to register each, which must happen only once.
  static std::vector<ecru_type> all(kTypes, Described("rare", 32, &field));
  const size_t before = ecru_get_type_stats(nullptr, 0);
  Counter finished{0};
  OnThreads(kThreads, [&](int) {
    for (ecru_type &type : all) EXPECT_NE(ecru_alloc_typed(&type), nullptr);
    finished++;
    WaitFor([&] { return finished == kThreads; });
  });
  EXPECT_LE(ecru_get_type_stats(nullptr, 0), before + kTypes + 1);
  EXPECT_LT(Stats().peak_heap_bytes, kTypes * 16 * kKiB);
}

TEST_F(Types, StatisticsCountTheLiveObjectsOfEach) {
  static const ecru_field field = {0, kWord, &ecru_pointer_type};
  ecru_type description = Described("a \"counted\" one", 32, &field);
  ecru_type *type = ecru_type_create(&description);
  auto **kept = NewSlots<void>(1002);
  size_t bytes = 0;
  OnOwnThread([&] {
    for (size_t i = 0; i < 1002; i++) {
      ecru_store(&kept[i], New<void>(type, i < 1000 ? 1 : i * (i - 999)));
      bytes += ecru_size(kept[i]);
      ecru_alloc_typed(type);
    }
  });
  ecru_collect();
  ecru_collect();
  ecru_type_stats stats = StatsOf(description.name);
  EXPECT_GE(stats.live_objects, 1002U);
  EXPECT_LE(stats.live_objects, 1002 + kStale);
  EXPECT_EQ(stats.live_bytes, bytes + (stats.live_objects - 1002) * 32);
  std::string text(kMiB, '\0');
  text.resize(ecru_format_stats(text.data(), text.size()));
  std::string label = "{id=\"" +
                      std::to_string(ecru_get_type_stats(nullptr, 0) - 1) +
                      R"(",type="a \"counted\" one"} )";
  EXPECT_TRUE(Contains(text, "\necru_type_live_objects" + label +
                                 std::to_string(stats.live_objects) + "\n"));
  EXPECT_TRUE(Contains(text, "\necru_type_live_bytes" + label +
                                 std::to_string(stats.live_bytes) + "\n"));

  std::fill_n(kept, 1002, nullptr);
  ecru_collect();
  EXPECT_LE(StatsOf(description.name).live_objects, kStale);
  ecru_type_stats two[2] = {};
  EXPECT_GT(ecru_get_type_stats(two, 1), 1U);
  EXPECT_TRUE(two[0].name && !two[1].name);
}

TEST_F(Types, AreNamedByTheVerifierAndByWhyAlive) {
  auto store_plainly = [] {
    Start("verify=strict,scan_threads=0");
    void **grey = Tripwire::NewPage();
    OnOwnThread([=] { ecru_store(grey, ecru_alloc_typed(&record_type)); });
    Pair *black = nullptr;
    CollectWithStopAt(grey, [&] {
      black = New<Pair>(&pair_type, 1);
      black->pointer = std::exchange(*grey, nullptr);
    });
    hold(black);
  };
  EXPECT_DEATH(store_plainly(), "missing ecru_store.*offset 8.*Pair.*Record");

  static Table *root;
  root = New<Table>(&table_type, 1);
  OnOwnThread([] {
    auto *record = New<Record>(&record_type, 1);
    ecru_store(&root->owner, record);
    char text[1024];
    ecru_why_alive(record, text, sizeof text);
    EXPECT_TRUE(Contains(text, "Table"));
    EXPECT_TRUE(Contains(text, "Record"));
  });
  root = nullptr;
}

}  // namespace
