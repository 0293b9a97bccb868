#include "gc/settings/machine.h"

#include <limits.h>
#include <string.h>

#include "gc/base/text.h"
#include "gc/os/file.h"
#include "gc/os/memory.h"
#include "gc/os/scheduling.h"
#include "gc/os/thread.h"
#include "gc/settings/values.h"

#define UNLIMITED UINT64_MAX

/* cgroup v1 writes "no limit" as nearly 2^63. No real limit passes this. */
#define LARGEST_LIMIT ((int64_t)1 << 48)

struct limits {
  uint64_t quota; /* CPU time in a second */
  uint64_t memory;
};

/* The search in one cgroup hierarchy. Too big for a small thread's stack. */
struct probe {
  const char *root;
  const char *controller; /* of a v1 hierarchy; NULL for v2 */
  char group[PATH_MAX];   /* the process's cgroup; empty if it has none */
  bool visible;           /* some mount contains that cgroup */
  struct limits exact;    /* from those mounts */
  struct limits guessed;  /* from the tops of the others */
  char mount_root[PATH_MAX];
  char directory[PATH_MAX];
  char path[PATH_MAX];
  char line[4 * PATH_MAX];
  char contents[PATH_MAX];
};

static void tighten(uint64_t *limit, uint64_t value) {
  *limit = min_u64(*limit, value);
}

/* Reading limits */

/* A positive number; UNLIMITED for "max", "-1" and all else. */
static uint64_t parse_limit(struct slice word) {
  int64_t number;
  bool limited = value_parse_integer(slice_trim(word), &number) && number > 0 &&
                 number <= LARGEST_LIMIT;
  return limited ? (uint64_t)number : UNLIMITED;
}

/* The text of a file in probe->directory, empty if it cannot be read. */
static struct slice read_control(struct probe *probe, const char *file) {
  struct text path = text_in(probe->path, sizeof probe->path);
  text_add(&path, "%s/%s", probe->directory, file);
  bool read =
      path.length < path.size &&
      os_read_file(probe->path, probe->contents, sizeof probe->contents);
  return slice_of(read ? probe->contents : "");
}

static uint64_t read_limit(struct probe *probe, const char *file) {
  return parse_limit(read_control(probe, file));
}

/* v1 tells here what the ancestors allow, even those hidden by a container. */
static uint64_t read_inherited_limit(struct probe *probe) {
  for (struct slice rest = read_control(probe, "memory.stat"); rest.length;) {
    struct slice line = slice_split(&rest, '\n');
    if (slice_skip(&line, "hierarchical_memory_limit ")) {
      return parse_limit(line);
    }
  }
  return UNLIMITED;
}

static uint64_t per_second(uint64_t quota, uint64_t period) {
  if (quota == UNLIMITED || period == UNLIMITED) return UNLIMITED;
  double ns = (double)quota * SECOND / (double)period;
  return ns < 0x1p62 ? max_u64((uint64_t)ns, 1) : UNLIMITED;
}

static void read_directory(struct probe *probe, struct limits *limits) {
  if (!probe->controller) {
    struct slice period = read_control(probe, "cpu.max");
    struct slice quota = slice_split(&period, ' ');
    tighten(&limits->quota,
            per_second(parse_limit(quota), parse_limit(period)));
    tighten(&limits->memory, read_limit(probe, "memory.max"));
    tighten(&limits->memory, read_limit(probe, "memory.high"));
  } else if (strcmp(probe->controller, "cpu") == 0) {
    uint64_t quota = read_limit(probe, "cpu.cfs_quota_us");
    uint64_t period = read_limit(probe, "cpu.cfs_period_us");
    tighten(&limits->quota, per_second(quota, period));
  } else {
    tighten(&limits->memory, read_limit(probe, "memory.limit_in_bytes"));
    tighten(&limits->memory, read_inherited_limit(probe));
  }
}

/* Reads probe->directory and its ancestors, up to its first `top` bytes. */
static void read_ancestors(struct probe *probe, size_t top,
                           struct limits *limits) {
  for (;;) {
    read_directory(probe, limits);
    char *slash = strrchr(probe->directory + top, '/');
    if (!slash) return;
    *slash = '\0';
  }
}

/* Finding the cgroup */

static bool lists(struct slice list, const char *word) {
  while (list.length) {
    if (slice_is(slice_split(&list, ','), word)) return true;
  }
  return false;
}

/* A line of /proc/self/cgroup: "4:cpu,cpuacct:/path", or "0::/path" for v2. */
static void visit_membership(void *arg, const char *line) {
  struct probe *probe = arg;
  struct slice rest = slice_of(line);
  slice_split(&rest, ':');
  struct slice controllers = slice_split(&rest, ':');
  if (probe->controller ? lists(controllers, probe->controller)
                        : controllers.length == 0) {
    struct text group = text_in(probe->group, sizeof probe->group);
    text_add(&group, "%s", rest.start);
  }
}

/* Adds a path of mountinfo, which writes a space as \040, and so on. */
static void add_mount_path(struct text *text, struct slice path) {
  while (path.length) {
    const char *next = path.start;
    bool escaped = path.length >= 4 && next[0] == '\\';
    text_add(text, "%c",
             escaped ? (next[1] & 3) << 6 | (next[2] & 7) << 3 | (next[3] & 7)
                     : next[0]);
    path = slice_drop(path, escaped ? 4 : 1);
  }
}

/* The part of `group` below `ancestor`, or NULL if it lies elsewhere. */
static const char *path_below(const char *group, const char *ancestor) {
  size_t length = strcmp(ancestor, "/") == 0 ? 0 : strlen(ancestor);
  if (strncmp(group, ancestor, length) != 0) return NULL;
  const char *below = group + length;
  /* A group outside the cgroup namespace is written with "..". */
  bool outside = strcmp(below, "/..") == 0 || strncmp(below, "/../", 4) == 0;
  return (*below == '/' || !*below) && !outside ? below : NULL;
}

/* A line of /proc/self/mountinfo: "id parent device root point options [tags] -
   type source options". */
static void visit_mount(void *arg, const char *line) {
  struct probe *probe = arg;
  const char *dash = strstr(line, " - ");
  if (!dash) return;
  struct slice options = slice_of(dash + 3);
  struct slice type = slice_split(&options, ' ');
  slice_split(&options, ' ');
  if (!slice_is(type, probe->controller ? "cgroup" : "cgroup2")) return;
  if (probe->controller && !lists(options, probe->controller)) return;

  struct slice fields = slice_of(line);
  for (int skipped = 0; skipped < 3; skipped++) slice_split(&fields, ' ');
  struct text root = text_in(probe->mount_root, sizeof probe->mount_root);
  add_mount_path(&root, slice_split(&fields, ' '));
  struct text directory = text_in(probe->directory, sizeof probe->directory);
  text_add(&directory, "%s", probe->root);
  add_mount_path(&directory, slice_split(&fields, ' '));
  size_t top = directory.length;
  if (top >= directory.size) return;

  const char *below = path_below(probe->group, probe->mount_root);
  if (below) {
    probe->visible = true;
    text_add(&directory, "%s", below);
    read_ancestors(probe, top, &probe->exact);
  } else {
    read_directory(probe, &probe->guessed);
  }
}

static void visit_lines(struct probe *probe, const char *file,
                        void (*visit)(void *, const char *)) {
  struct text path = text_in(probe->path, sizeof probe->path);
  text_add(&path, "%s%s", probe->root, file);
  os_read_lines(probe->path, probe->line, sizeof probe->line, visit, probe);
}

static void search_hierarchy(struct probe *probe, const char *controller,
                             struct limits *limits) {
  probe->controller = controller;
  probe->group[0] = '\0';
  probe->visible = false;
  probe->exact = probe->guessed = (struct limits){UNLIMITED, UNLIMITED};
  visit_lines(probe, "/proc/self/cgroup", visit_membership);
  if (!probe->group[0]) return;
  visit_lines(probe, "/proc/self/mountinfo", visit_mount);
  /* If no mount contains the cgroup's path, this is a container whose own
     cgroup is mounted as the top of the hierarchy. */
  const struct limits *found = probe->visible ? &probe->exact : &probe->guessed;
  tighten(&limits->quota, found->quota);
  tighten(&limits->memory, found->memory);
}

struct machine machine_probe(const char *root) {
  struct limits limits = {UNLIMITED, UNLIMITED};
  unsigned cpus = scheduling_cpu_count();
  if (!cpus) cpus = os_cpu_count();

  struct probe *probe = os_map(sizeof *probe);
  if (probe) {
    probe->root = root;
    /* A hybrid system has both versions, each with some of the controllers. */
    search_hierarchy(probe, NULL, &limits);
    search_hierarchy(probe, "cpu", &limits);
    search_hierarchy(probe, "memory", &limits);
    os_unmap(probe, sizeof *probe);
  }
  uint64_t quota = limits.quota < cpus * SECOND ? limits.quota : 0;
  return (struct machine){
      .cpus = quota ? (unsigned)((quota + SECOND - 1) / SECOND) : cpus,
      .quota = quota,
      .memory_limit = limits.memory == UNLIMITED ? 0 : limits.memory,
  };
}
