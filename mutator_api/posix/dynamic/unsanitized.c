/* Linked only if there is no sanitizer. It cancels the strong definitions of
   libc's names: see exports.h. */
#include "mutator_api/posix/dynamic/exports.h"

/* Every sanitizer that intercepts the wrapped calls defines this, so only a
   link without one takes this file for it. */
const char __interceptor_strlen = 0;

CLAIM_GROUP(STRONG_GROUP);
