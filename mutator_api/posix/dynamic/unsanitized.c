/* Taken into a program that has no sanitizer: see exports.h. */
#include "mutator_api/posix/dynamic/exports.h"

/* Every sanitizer that intercepts the wrapped calls defines this. */
const char __interceptor_strlen = 0;

CLAIM_GROUP(STRONG_GROUP);
