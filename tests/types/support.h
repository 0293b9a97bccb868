/* What the tests of typed objects share. */
#ifndef ECRU_TESTS_TYPES_SUPPORT_H
#define ECRU_TESTS_TYPES_SUPPORT_H

#include <utility>

#include "tests/mutator_api/service/modes.h"
#include "tests/mutator_api/tripwire.h"

constexpr size_t kWord = sizeof(void *);

struct Pair {
  uintptr_t number;
  void *pointer;
};
ECRU_TYPE(pair_type, Pair, pointer);

// Points each of `count` words at an object of its own, calls `meanwhile`, and
// gives a 'p' for each word that keeps its object alive and a '-' for the rest.
inline std::string Kept(
    void *start, size_t count, const Action &meanwhile = [] {}) {
  std::vector<Probe> probes;
  probes.reserve(count);
  for (size_t i = 0; i < count; i++) {
    probes.emplace_back(
        [=](char *at) { ecru_store(static_cast<void **>(start) + i, at); });
  }
  meanwhile();
  ecru_collect();
  ecru_collect();
  hold(start);
  std::string kept;
  for (const Probe &probe : probes) kept += probe.IsIntact() ? 'p' : '-';
  return kept;
}

template <typename T>
T *New(ecru_type *type, size_t count) {
  return static_cast<T *>(ecru_alloc_typed_array(type, count));
}

inline ecru_type Described(const char *name, size_t size,
                           const ecru_field *fields, size_t count = 1) {
  ecru_type type = {};
  type.name = name;
  type.size = size;
  type.fields = fields;
  type.field_count = count;
  return type;
}

#endif
