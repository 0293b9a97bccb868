#include "stress/soak/figures.h"

#include "gc/base/common.h"

const struct figure_kind figure_kinds[FIGURES] = {
    [FIGURE_RESIDENT] = {"resident memory",
                         "resident",
                         "KB",
                         KIB,
                         {3 * MIB, 10},
                         NOISE_SANITIZERS},
    [FIGURE_BUSY_HEAP] =
        {"heap under load", "busyheap", "KB", KIB, {4 * MIB, 25}, NOISE_NONE},
    [FIGURE_HEAP] =
        {"heap at rest", "heap", "KB", KIB, {2 * MIB, 10}, NOISE_NONE},
    [FIGURE_METADATA] =
        {"metadata", "metadata", "KB", KIB, {2 * MIB, 10}, NOISE_NONE},
    [FIGURE_MALLOC] = {"memory from malloc",
                       "malloc",
                       "KB",
                       KIB,
                       {128 * KIB, 2},
                       NOISE_SANITIZERS},
    /* It follows the highest peak so far, and glibc caches 40 MB of stacks. */
    [FIGURE_ADDRESS_SPACE] =
        {"address space", "space", "MB", MIB, {64 * MIB, 0}, NOISE_SANITIZERS},
    [FIGURE_MAPPINGS] = {"mappings", "maps", "", 1, {12, 0}, NOISE_SANITIZERS},
    [FIGURE_DESCRIPTORS] = {"descriptors", "files", "", 1, {0, 0}, NOISE_NONE},
    [FIGURE_THREADS] = {"threads", "threads", "", 1, {0, 0}, NOISE_NONE},
    [FIGURE_FLIP_ROOTS] =
        {"roots of a flip", "roots", "B", 1, {KIB, 0}, NOISE_NONE},
    [FIGURE_FLIP_TIME] = {"flip time at rest",
                          "flip",
                          "us",
                          MICROSECOND,
                          {10 * MICROSECOND, 50},
                          NOISE_MACHINE},
    /* It includes waking threads, which other load on the machine slows. */
    [FIGURE_BUSY_FLIP_TIME] = {"flip time under load",
                               "busyflip",
                               "us",
                               MICROSECOND,
                               {300 * MICROSECOND, 50},
                               NOISE_MACHINE}};
