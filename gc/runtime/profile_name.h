/* The name of a heap profile's file. In a pattern, %p is the process's id. */
#ifndef ECRU_GC_RUNTIME_PROFILE_NAME_H
#define ECRU_GC_RUNTIME_PROFILE_NAME_H

#include <limits.h>

/* The setting, and the process and folder in which it was read: a daemon leaves
   both. */
struct profile_name {
  char pattern[PATH_MAX];
  char folder[PATH_MAX]; /* empty if it is not needed, or cannot be had */
  int pid;
};

/* `name` is zeroed. */
void profile_name_init(struct profile_name *name, const char *pattern);

/* Expands `pattern`, or the setting if that is NULL. The child of a fork adds
   its id to a setting that has none, or it would overwrite its parent's file.
   Returns 0 or ENAMETOOLONG. */
int profile_name_expand(const struct profile_name *name, const char *pattern,
                        char path[PATH_MAX]);

#endif
