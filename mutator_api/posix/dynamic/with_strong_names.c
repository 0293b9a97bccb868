/* libc's names, as strong symbols: see exports.h. */
#include "mutator_api/posix/dynamic/exports.h"

const char ecru_posix_strong = 0;

EXPORT_ALL(STRONG_GROUP, ".globl");
