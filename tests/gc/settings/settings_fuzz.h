#ifndef ECRU_TESTS_GC_SETTINGS_SETTINGS_FUZZ_H
#define ECRU_TESTS_GC_SETTINGS_SETTINGS_FUZZ_H

#include <stddef.h>
#include <stdint.h>

/* Tries the bytes as a list, as each setting's value and as a variable. Aborts
   if the parser breaks a promise. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#endif
