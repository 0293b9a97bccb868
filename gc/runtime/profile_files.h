/* Writing a heap profile, and the retention report beside it. */
#ifndef ECRU_GC_RUNTIME_PROFILE_FILES_H
#define ECRU_GC_RUNTIME_PROFILE_FILES_H

#include "gc/cycle/cycle.h"

/* Returns 0 or an errno value. The cycle has samples. The caller is blocked or
   not attached, and has deferred its signals. */
int profile_files_write(struct cycle *cycle, const char *path,
                        bool with_report);

#endif
