/* libc's names, as weak symbols: see exports.h. */
#include "mutator_api/posix/dynamic/exports.h"

const char ecru_posix_weak = 0;

EXPORT_ALL(WEAK_GROUP, ".weak");
