/* Calls what the shuffle does not, and checks the documented results. */
#include <ucontext.h>

#include "compat.h"

/* A stale word may keep a few of a batch alive, but not half. */
enum { BATCH = 64, STACK_BYTES = 1 << 18 };

static void check_allocation(void) {
  /* A call through a pointer reaches the library's own copy. */
  void *(*volatile allocators[])(size_t) = {ecru_alloc, ecru_alloc_data};
  for (int i = 0; i < 2; i++) CHECK(ecru_size(allocators[i](40)) >= 40);
  CHECK((uintptr_t)ecru_alloc_aligned(4096, 10) % 4096 == 0);
  CHECK(!ecru_alloc_aligned(24, 10) && errno == EINVAL);
  CHECK(!ecru_alloc_array(SIZE_MAX / 2, 4) && errno == ENOMEM);
  char *text = (char *)ecru_realloc(ecru_strdup("ecru"), 100000);
  CHECK(!strcmp(text, "ecru") && ecru_base(text + 99999) == text);
  CHECK(!ecru_realloc(text + 1, 8) && errno == EINVAL);
  CHECK(!ecru_base(&text) && !ecru_size(&text));
}

static bool raise_limit(size_t size, void *asked) {
  *(size_t *)asked = size;
  return !ecru_set("heap_limit", "256M");
}

static void check_limit(void) {
  size_t asked = 0;
  uint64_t failed = stats().failed_allocations;
  CHECK(!ecru_set("heap_limit", "16M"));
  CHECK(!ecru_alloc_data(20 << 20) && errno == ENOMEM);
  ecru_set_oom_handler(raise_limit, &asked);
  CHECK(ecru_alloc_data(20 << 20) && asked == 20 << 20);
  ecru_set_oom_handler(NULL, NULL);
  CHECK(stats().failed_allocations == failed + 1);
}

/* Objects that `keep` is given, and that nothing else holds. Returns how many
   survive a cycle. */
static struct ecru_weak *watched[BATCH];

static APART void watch_batch(void (*keep)(size_t index, void *object)) {
  for (size_t i = 0; i < BATCH; i++) {
    void *object = ecru_alloc(48);
    watched[i] = ecru_weak_create(object);
    CHECK(ecru_weak_get(watched[i]) == object);
    keep(i, object);
  }
}

static APART size_t survivors(void) {
  ecru_collect();
  size_t count = 0;
  for (size_t i = 0; i < BATCH; i++) count += ecru_weak_get(watched[i]) != NULL;
  return count;
}

static void **slots;

static void keep_in_slot(size_t index, void *object) {
  ecru_store(&slots[index], object);
}

static void keep_by_copy(size_t index, void *object) {
  CHECK(ecru_copy(&slots[index], &object, sizeof object) == &slots[index]);
}

static void keep_plainly(size_t index, void *object) {
  ecru_unbarriered_begin();
  slots[index] = object;
  ecru_unbarriered_end();
}

static void keep_by_handle(size_t index, void *object) {
  slots[index] = ecru_handle_create(object);
  CHECK(ecru_handle_get((struct ecru_handle *)slots[index]) == object);
}

static void check_roots(void) {
  static void *excluded[BATCH];
  slots = (void **)ecru_alloc(sizeof excluded);
  watch_batch(keep_by_copy);
  CHECK(survivors() == BATCH);
  watch_batch(keep_plainly);
  CHECK(survivors() == BATCH);
  char path[1024];
  CHECK(ecru_why_alive(slots[0], path, sizeof path) == strlen(path) && *path);

  slots = (void **)calloc(1, sizeof excluded);
  CHECK(!ecru_add_roots(slots, sizeof excluded));
  watch_batch(keep_in_slot);
  CHECK(survivors() == BATCH);
  CHECK(!ecru_remove_roots(slots, sizeof excluded));
  CHECK(ecru_remove_roots(slots, sizeof excluded) == ENOENT);
  CHECK(survivors() < BATCH / 2);

  watch_batch(keep_by_handle);
  CHECK(survivors() == BATCH);
  for (size_t i = 0; i < BATCH; i++) {
    ecru_handle_release((struct ecru_handle *)slots[i]);
  }
  CHECK(survivors() < BATCH / 2);
  free(slots);

  slots = excluded;
  watch_batch(keep_in_slot);
  CHECK(survivors() == BATCH);
  CHECK(!ecru_exclude_roots(excluded, sizeof excluded));
  CHECK(survivors() < BATCH / 2);
}

static unsigned finalized[2];

static void count_finalized(void *object, void *count) {
  CHECK(ecru_size(object) >= 48);
  ++*(unsigned *)count;
}

static void add_finalizers(size_t index, void *object) {
  struct ecru_finalizer *finalizer =
      ecru_finalizer_add(object, count_finalized, &finalized[index % 2]);
  CHECK(finalizer && (index % 2 == 0 || ecru_finalizer_cancel(finalizer)));
  ecru_keep_alive(object);
}

static void check_finalizers(void) {
  watch_batch(add_finalizers);
  ecru_collect();
  ecru_await_finalizers();
  CHECK(finalized[0] > BATCH / 4 && !finalized[1]);
  CHECK(stats().finalizers_run == finalized[0]);
}

/* Each of these types is laid over BATCH words. */
struct pair {
  void *both[2];
};

struct block {
  struct pair pairs[BATCH / 2];
};

struct vector {
  void *first;
  void *rest[1];
};

ECRU_TYPE(pair_type, struct pair, ECRU_POINTERS(both));
ECRU_TYPE(block_type, struct block, ECRU_EMBEDDED(pairs, &pair_type));
ECRU_FLEXIBLE_TYPE(vector_type, struct vector, rest, &ecru_pointer_type, first);

static size_t trace_words(const struct ecru_trace *trace) {
  CHECK(ecru_trace_read(trace, trace->size, 1) == 0);
  size_t at = trace->cursor;
  for (; at < trace->limit; at += sizeof(void *)) {
    ecru_trace_embedded(trace, at, &ecru_pointer_type);
  }
  return at;
}

ECRU_TRACED_FLEXIBLE_TYPE(traced_type, struct vector, rest, trace_words);

static size_t survivors_in(void *object) {
  CHECK(ecru_size(object) >= BATCH * sizeof *slots);
  slots = (void **)object;
  watch_batch(keep_in_slot);
  return survivors();
}

static void check_types(void) {
  void *(*volatile out_of_line)(struct ecru_type *) = ecru_alloc_typed;
  CHECK(!ecru_type_register(&ecru_pointer_type));
  CHECK(survivors_in(ecru_alloc_typed_array(&pair_type, BATCH / 2)) == BATCH);
  CHECK(survivors_in(ecru_alloc_typed_array(&vector_type, BATCH)) == BATCH);
  CHECK(survivors_in(ecru_alloc_typed_array(&traced_type, BATCH)) == BATCH);
  struct ecru_type *bytes =
      ecru_type_array(&ecru_byte_type, sizeof(struct block));
  CHECK(survivors_in(ecru_alloc_typed(bytes)) < BATCH / 2);

  struct ecru_type description = block_type;
  description.name = "a copy";
  CHECK(survivors_in(out_of_line(ecru_type_create(&description))) == BATCH);
  struct ecru_type_stats types[32];
  size_t count = ecru_get_type_stats(types, 32);
  CHECK(count <= 32 && !strcmp(types[count - 1].name, "a copy"));
  CHECK(types[count - 1].live_objects == 1);
  CHECK(types[count - 1].live_bytes == sizeof(struct block));
}

static void *visit(void *arg) {
  CHECK(!ecru_thread_attach());
  uint64_t threads = stats().threads;
  ecru_safepoint();
  ecru_thread_detach();
  CHECK(stats().threads == threads - 1);
  return arg;
}

static void *await_visitor(void *arg) {
  pthread_t thread;
  void *result;
  CHECK(!pthread_create(&thread, NULL, visit, arg));
  CHECK(!pthread_join(thread, &result));
  return result;
}

static ucontext_t contexts[2];

static void switch_to_fiber(void *unused) {
  (void)unused;
  swapcontext(&contexts[0], &contexts[1]);
}

static void switch_back(void *unused) {
  (void)unused;
  swapcontext(&contexts[1], &contexts[0]);
}

static void run_fiber(void) {
  void *on_its_stack[BATCH];
  slots = on_its_stack;
  watch_batch(keep_in_slot);
  ecru_fiber_switch(NULL, switch_back, NULL);
  abort();
}

static void check_fibers(void) {
  void *stack = malloc(STACK_BYTES);
  struct ecru_fiber *fiber = ecru_fiber_create(stack, STACK_BYTES);
  CHECK(fiber && !getcontext(&contexts[1]));
  contexts[1].uc_stack.ss_sp = stack;
  contexts[1].uc_stack.ss_size = STACK_BYTES;
  makecontext(&contexts[1], run_fiber, 0);
  ecru_fiber_switch(fiber, switch_to_fiber, NULL);
  CHECK(survivors() == BATCH);
  ecru_fiber_destroy(fiber);
  CHECK(survivors() < BATCH / 2);
  free(stack);
}

/* The library must not write past the structures as this header has them. */
static void check_statistics(void) {
  struct {
    struct ecru_stats stats;
    uint64_t after_stats;
    struct ecru_pauses pauses;
    uint64_t after_pauses;
  } got;
  memset(&got, 0xff, sizeof got);
  CHECK(!ecru_get_pauses(ECRU_PAUSE_ANY, &got.pauses));
  ecru_get_stats(&got.stats);
  CHECK(got.after_stats == UINT64_MAX && got.after_pauses == UINT64_MAX);
  CHECK(got.stats.cycles && got.stats.barrier == ECRU_BARRIER_EXPLICIT);
  CHECK(got.stats.peak_heap_bytes > 20 << 20);
  CHECK(got.pauses.count && ecru_pause_percentile(&got.pauses, 100));
  CHECK(ecru_format_stats(NULL, 0));
}

int main(void) {
  CHECK(ECRU_VERSION_MAJOR + ECRU_VERSION_MINOR + ECRU_VERSION_PATCH);
  CHECK(!ecru_init("heap_limit=1G") && ecru_init("log=on") == EBUSY);
  check_allocation();
  check_limit();
  check_roots();
  check_finalizers();
  check_types();
  CHECK(ecru_call_blocking(await_visitor, contexts) == contexts);
  check_fibers();
  check_statistics();
  void *last = ecru_alloc(8);
  ecru_shutdown();
  CHECK(!ecru_base(last) && ecru_alloc(8) && !stats().cycles);
  return EXIT_SUCCESS;
}
