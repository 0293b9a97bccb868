#include "gc/runtime/profile_name.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "gc/base/text.h"
#include "gc/os/whole_file.h"

void profile_name_init(struct profile_name *name, const char *pattern) {
  struct text text = text_in(name->pattern, sizeof name->pattern);
  text_add(&text, "%s", pattern);
  if (*pattern == '/' || !getcwd(name->folder, sizeof name->folder)) {
    *name->folder = '\0';
  }
  name->pid = getpid();
}

int profile_name_expand(const struct profile_name *name, const char *pattern,
                        char path[PATH_MAX]) {
  struct text text = text_in(path, PATH_MAX);
  bool needs_id = !pattern && getpid() != name->pid;
  if (!pattern) {
    pattern = name->pattern;
    if (*name->folder) text_add(&text, "%s/", name->folder);
  }
  for (const char *mark; (mark = strstr(pattern, "%p")); pattern = mark + 2) {
    text_add(&text, "%.*s%d", (int)(mark - pattern), pattern, getpid());
    needs_id = false;
  }
  text_add(&text, "%s", pattern);
  if (needs_id && !whole_file_is_stream(path)) text_add(&text, ".%d", getpid());
  return text.length < PATH_MAX ? 0 : ENAMETOOLONG;
}
