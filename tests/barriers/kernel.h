/* Asks whether the kernel tracks written pages, and has it refuse to. */
#ifndef ECRU_TESTS_BARRIERS_KERNEL_H
#define ECRU_TESTS_BARRIERS_KERNEL_H

#include <stdbool.h>

/* What page tracking lacks here, or NULL. Ecru is not asked, so that a fallback
   without cause fails a test rather than skip it. */
const char *tracking_obstacle(void);

enum refusal { REFUSE_USERFAULTFD, REFUSE_PAGEMAP_SCAN };

/* Whether `refuse` can work. */
bool can_refuse(void);

/* Makes the call fail with EPERM in all threads of this process, for good, as a
   container would. Returns whether that worked. */
bool refuse(enum refusal refusal);

#endif
