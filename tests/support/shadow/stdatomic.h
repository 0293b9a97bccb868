/* Stands in for the C header, which C++17 lacks. C files get the real one. */
#ifdef __cplusplus
extern "C++" {
#include "tests/support/c11.h"
}
#else
#include_next <stdatomic.h>
#endif
