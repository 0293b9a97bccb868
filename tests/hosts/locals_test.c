/* All of a thread's thread-local storage is a root. */
#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <unistd.h>

#include "stress/harness/scrub.h"
#include "tests/hosts/host.h"

/* More than a new thread's table of libraries has room for. */
enum { PLUGINS = 40, KEYS = 200 };

/* Each call loads a copy of its own. */
static void *load(const char *name) {
  char path[64];
  snprintf(path, sizeof path, "tests/hosts/%s.so", name);
  int file = open(path, O_RDONLY | O_CLOEXEC);
  int copy = memfd_create(name, MFD_CLOEXEC);
  CHECK(file >= 0 && sendfile(copy, file, NULL, 64 * MIB) > 0);
  close(file);
  snprintf(path, sizeof path, "/proc/self/fd/%d", copy);
  void *library = dlopen(path, RTLD_NOW);
  CHECK(library);
  return library;
}

static struct token **slot_in(void *library) {
  return ((struct token * *(*)(void)) dlsym(library, "plugin_last_slot"))();
}

APART static void fill(void *library) { *slot_in(library) = token_new(); }

APART static void check(void *library) {
  CHECK(token_is_intact(*slot_in(library)));
}

static void collect(void) {
  scrub();
  ecru_collect();
  ecru_collect();
}

static void *use_many_plugins(void *name) {
  void *libraries[PLUGINS];
  for (int i = 0; i < PLUGINS; i++) fill(libraries[i] = load(name));
  collect();
  for (int i = 0; i < PLUGINS; i++) check(libraries[i]);
  for (int i = 0; i < PLUGINS; i++) dlclose(libraries[i]);
  return NULL;
}

static void on_either_thread(const char *settings, void *(*body)(void *),
                             void *arg) {
  CHECK(!ecru_init(settings));
  body(arg);
  join(spawn(body, arg));
}

CASE(variables_of_loaded_libraries_are_roots) {
  on_either_thread("verify=strict", use_many_plugins, "plugin");
}

CASE(they_are_roots_without_a_barrier_too) {
  on_either_thread("verify=strict,barrier=none", use_many_plugins, "plugin");
}

static void *use_one_plugin(void *library) {
  fill(library);
  collect();
  check(library);
  return NULL;
}

CASE(variables_in_spare_static_tls_are_roots) {
  CHECK(!ecru_init("verify=strict"));
  on_either_thread("", use_one_plugin, load("static_plugin"));
}

static atomic_uint step;
static uintptr_t hidden;

static void *fill_and_rest(void *library) {
  fill(library);
  hidden = ~(uintptr_t)*slot_in(library);
  return NULL;
}

static void *outlive_a_plugin(void *library) {
  ((void *(*volatile)(void *))fill_and_rest)(library);
  scrub();
  for (step = 1; step == 1;) rest(1000);
  return NULL;
}

static void *is_allocated(void *unused) {
  return ecru_base((void *)~hidden) ? &hidden : unused;
}

/* The thread's table still has the small block under the number that the big
   library gets. */
CASE(block_of_a_closed_library_is_not_read) {
  CHECK(!ecru_init("verify=strict"));
  void *small = load("plugin");
  pthread_t thread = spawn(outlive_a_plugin, small);
  while (!step) rest(100);
  collect();
  CHECK(join(spawn(is_allocated, NULL)));
  dlclose(small);
  use_one_plugin(load("big_plugin"));
  CHECK(stats().flip_root_bytes < 96 * MIB);
  step = 2;
  join(thread);
}

static pthread_key_t keys[KEYS];

APART static void fill_keys(void) {
  for (int i = 0; i < KEYS; i++) pthread_setspecific(keys[i], token_new());
}

static void *use_keys(void *unused) {
  fill_keys();
  collect();
  for (int i = 0; i < KEYS; i++) {
    CHECK(token_is_intact(pthread_getspecific(keys[i])));
  }
  return unused;
}

CASE(every_pthread_key_is_a_root) {
  for (int i = 0; i < KEYS; i++) CHECK(!pthread_key_create(&keys[i], NULL));
  on_either_thread("verify=strict", use_keys, NULL);
}
