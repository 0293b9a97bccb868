/* Writing a file at once, so that a reader finds either the old one or the new.
   No function is a cancellation point or raises a signal. */
#ifndef ECRU_GC_OS_WHOLE_FILE_H
#define ECRU_GC_OS_WHOLE_FILE_H

#include <stdbool.h>
#include <stddef.h>

/* Whether it is a pipe, a device, or a name such as /dev/stdout. */
bool whole_file_is_stream(const char *path);

/* These return 0 or an errno value. */

/* A stream, the target of a link, and a file in a folder that cannot be written
   are written in place. A pipe must have a reader. */
int whole_file_write(const char *path, const void *bytes, size_t count);

/* Whether that is likely to succeed. It changes nothing. */
int whole_file_check(const char *path);

#endif
