#include "mutator_api/instance.h"

#include <errno.h>
#include <stdlib.h>

#include "gc/os/memory.h"
#include "mutator_api/compiled.h"
#include "mutator_api/debugger.h"

/* With no collector. Only one word gets through, and that is no common one. */
#define CLOSED_SIEVE \
  { 0x9e3779b97f4a7c15, UINTPTR_MAX }

int ecru_abi_marking CACHE_ALIGNED;

/* With no collector, every store passes. */
/* barrier_stub.c reads it, by name. */
__attribute__((used)) struct young_filter instance_young_filter;

static const uint8_t resting_map[] = {LOGGED};
struct ecru_abi_filter ecru_abi_stores CACHE_ALIGNED = {0, resting_map};

struct ecru_abi_space ecru_abi_space CACHE_ALIGNED;

struct ecru_abi_sieve ecru_abi_sieve CACHE_ALIGNED = CLOSED_SIEVE;

struct lock instance_small_lock = LOCK_INITIALIZER;

static struct lock lock = LOCK_INITIALIZER;
static _Atomic(struct collector *) running;
static struct settings *settings; /* not static data: every flip scans that */
static struct type_table *types;

void instance_lock(void) { lock_acquire(&lock); }

void instance_unlock(void) { lock_release(&lock); }

struct collector *instance_collector(void) {
  return atomic_load(&running);
}

struct type_table *instance_types(void) {
  return types;
}

static int read_settings(const char *list, const struct machine *machine) {
  settings_default(settings, machine);
  int error = list ? settings_parse(settings, list) : 0;
  if (error) return error;
  settings_read_environment(settings);
  if (settings->help) settings_print(settings);
  return 0;
}

/* Gives a new heap the types registered so far. False if memory ran out. */
static bool adopt_types(struct heap *heap) {
  if (!types) types = types_create(&ecru_pointer_type);
  /* So that a frame of pointers can always be pushed. */
  if (!types || types_register(types, &ecru_pointer_type)) return false;
  heap->types = types;
  heap_open_treads(heap, types_tread_count(types));
  return true;
}

/* Relaxed, since a thread comes by a collected pointer only afterwards. */
static void publish_space(struct range space) {
  uintptr_t size = space.end - space.start;
  __atomic_store_n(&ecru_abi_space.bias, -space.start, __ATOMIC_RELAXED);
  __atomic_store_n(&ecru_abi_space.size, size, __ATOMIC_RELAXED);
  __atomic_store_n(&ecru_abi_space.unpinned_size, size, __ATOMIC_RELAXED);

  struct ecru_abi_sieve sieve = CLOSED_SIEVE;
  if (size) {
    sieve = (struct ecru_abi_sieve){-space.start,
                                    UINTPTR_MAX << (floor_log2(size - 1) + 1)};
  }
  __atomic_store_n(&ecru_abi_sieve.bias, sieve.bias, __ATOMIC_RELAXED);
  __atomic_store_n(&ecru_abi_sieve.mask, memcheck_running ? 0 : sieve.mask,
                   __ATOMIC_RELAXED);
}

/* A program may store undefined words before the collector starts. */
__attribute__((constructor(101))) static void open_sieve_for_memcheck(void) {
  memcheck_detect();
  if (memcheck_running) ecru_abi_sieve.mask = 0;
}

uintptr_t ecru_abi_defined(uintptr_t word) { return memcheck_defined(word); }

int instance_create(const char *list, interrupt_handler *handler) {
  cpu_init();
  memcheck_detect();
  settings = os_calloc(sizeof *settings);
  struct machine machine = machine_probe("");
  int error = settings ? read_settings(list, &machine) : ENOMEM;
  struct collector *collector =
      error ? NULL
            : collector_create(settings, &machine,
                               (struct inline_barrier){&ecru_abi_stores,
                                                       &instance_young_filter,
                                                       &ecru_abi_marking});
  if (collector && !adopt_types(&collector->heap)) {
    collector_destroy(collector);
    collector = NULL;
  }
  if (!collector) {
    free(settings);
    settings = NULL;
    return error ? error : ENOMEM;
  }
  debugger_publish(collector);
  interrupt_install(collector->world.signal, handler);
  publish_space(arena_space(&collector->heap.arena));
  atomic_store(&running, collector);
  return 0;
}

void instance_destroy(void) {
  struct collector *collector = atomic_exchange(&running, NULL);
  int signal = collector->world.signal;
  publish_space((struct range){0, 0});
  debugger_publish(NULL);
  collector_destroy(collector);
  interrupt_uninstall(signal);
  free(settings);
  settings = NULL;
}

int instance_set(const char *name, const char *value) {
  settings->help = false;
  int error = settings_assign(settings, name, value, true);
  if (error) return error;
  instance_reconfigure();
  if (settings->help) settings_print(settings);
  return 0;
}

void instance_reconfigure(void) {
  collector_configure(atomic_load(&running), settings);
}
