/* A file descriptor that Ecru keeps open. The program may close it at any time,
   as a daemon does, and get the same number for a file of its own. So each use
   first checks that the number still refers to Ecru's file. */
#ifndef ECRU_GC_OS_DESCRIPTOR_H
#define ECRU_GC_OS_DESCRIPTOR_H

#include <stdint.h>
#include <sys/types.h>

struct descriptor {
  int number; /* -1 if closed; use it through descriptor_number */
  int mark;
  dev_t device;
  ino_t inode;
};

/* Takes over what a system call has just returned: a new descriptor, or -1 with
   errno set. Returns 0 or an errno value. */
int descriptor_adopt(struct descriptor *descriptor, long number);

/* The number, for one system call. It is -1, on which the call fails with
   EBADF, if the program has closed or replaced the descriptor. */
int descriptor_number(const struct descriptor *descriptor);

/* Closes it, unless the number now belongs to a file of the program's. */
void descriptor_close(struct descriptor *descriptor);

/* About how many more descriptors the process may open. It samples the table,
   so it opens none itself, and takes the same time under any limit. */
uint64_t descriptors_left(void);

#endif
