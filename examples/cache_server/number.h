#ifndef ECRU_EXAMPLES_CACHE_SERVER_NUMBER_H
#define ECRU_EXAMPLES_CACHE_SERVER_NUMBER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Takes digits only, unlike strtoull, which lets "-1" and " 1" through. */
static inline bool parse_number(const char *text, size_t length, uint64_t max,
                                uint64_t *number) {
  *number = 0;
  for (size_t i = 0; i < length; i++) {
    unsigned digit = (unsigned char)text[i] - '0';
    if (digit > 9 || *number > (UINT64_MAX - digit) / 10) return false;
    *number = *number * 10 + digit;
  }
  return length > 0 && *number <= max;
}

#endif
