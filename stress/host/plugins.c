#include "stress/host/plugins.h"

#include <dlfcn.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "gc/base/common.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/waits.h"
#include "stress/host/disturbance.h"
#include "stress/oracle/sealed.h"
#include "stress/plugin/plugin.h"

#define FILE_NAME "/plugin.so"

static char *path;

/* The child of a fork may not use Ecru if another thread was in the dynamic
   loader, so forks take this too. It also guards `in_use`. */
static pthread_mutex_t loader_lock = PTHREAD_MUTEX_INITIALIZER;
static bool in_use[PLUGIN_USERS];

struct visit {
  void *library;
  unsigned user;
  void **statics;
  void **locals;
};

static void lock_loader(void) { await_mutex(&loader_lock); }
static void unlock_loader(void) { pthread_mutex_unlock(&loader_lock); }

/* The plugin lies beside the program. */
void plugins_open(void) {
  char name[PATH_MAX + sizeof FILE_NAME] = "";
  require(readlink("/proc/self/exe", name, PATH_MAX) > 0,
          "cannot find the program's own file");
  memcpy(strrchr(name, '/'), FILE_NAME, sizeof FILE_NAME);
  path = strdup(name);
  require(path, "no memory is left for the plugin's name");
  pthread_atfork(lock_loader, unlock_loader, unlock_loader);
}

static struct visit load(void) {
  lock_loader();
  struct visit visit = {.library = dlopen(path, RTLD_NOW)};
  require(visit.library, "cannot load the plugin: %s", dlerror());
  const struct plugin *plugin = dlsym(visit.library, "plugin");
  require(plugin, "the plugin lacks its symbol: %s", dlerror());
  while (in_use[visit.user]) visit.user++;
  in_use[visit.user] = true;
  visit.statics = plugin->static_slots(visit.user);
  visit.locals = plugin->thread_slots();
  unlock_loader();
  return visit;
}

static void unload(const struct visit *visit) {
  lock_loader();
  in_use[visit->user] = false;
  require(dlclose(visit->library) == 0, "cannot unload the plugin");
  unlock_loader();
}

/* The slots of the second half stay put. */
static void swap_slots(void *argument) {
  struct visit *visit = argument;
  uint64_t i = random_below(PLUGIN_SLOTS / 2);
  void *cell = visit->statics[i];
  visit->statics[i] = visit->locals[i];
  visit->locals[i] = cell;
}

void use_plugin(void) {
  struct visit visit = load();
  uint64_t serial = stamp(random_word());
  for (int i = 0; i < PLUGIN_SLOTS; i++) {
    visit.statics[i] = sealed_new(serial + i);
    visit.locals[i] = sealed_new(serial + i);
  }
  if (!one_in(4)) outlast_cycle(swap_slots, &visit);
  for (int i = PLUGIN_SLOTS - 1; i >= 0; i--) {
    sealed_check(visit.locals[i], serial + i,
                 "a plugin's thread-local variable");
    sealed_check(visit.statics[i], serial + i, "a plugin's static data");
  }
  unload(&visit);
  tally_add(TALLY_PLUGINS, 1);
  rest(random_below(4 * MILLISECOND));
}
