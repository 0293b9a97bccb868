/* How this program was built, and the flags that ask tools/stress for it. */
#ifndef ECRU_STRESS_DRIVER_BUILD_H
#define ECRU_STRESS_DRIVER_BUILD_H

#ifdef __has_feature
#define BUILD_HAS(feature) __has_feature(feature)
#else
#define BUILD_HAS(feature) 0
#endif

#if BUILD_HAS(thread_sanitizer) || defined(__SANITIZE_THREAD__)
#define BUILD_NAME "ThreadSanitizer"
#define BUILD_FLAG " --tsan"
#define BUILD_SLOWDOWN 32
#elif BUILD_HAS(address_sanitizer) || defined(__SANITIZE_ADDRESS__)
#define BUILD_NAME "AddressSanitizer"
#define BUILD_FLAG " --asan"
#define BUILD_SLOWDOWN 4
#elif defined(__ECRU_CC__)
#define BUILD_NAME "ecru-cc"
#define BUILD_FLAG " --ecru-cc"
#define BUILD_SLOWDOWN 1
#elif defined(STRESS_NO_BARRIERS)
#define BUILD_NAME "clang, with no barriers"
#define BUILD_FLAG " --no-barriers"
#define BUILD_SLOWDOWN 1
#elif defined(__clang__)
#define BUILD_NAME "clang"
#define BUILD_FLAG " --clang"
#define BUILD_SLOWDOWN 1
#else
#define BUILD_NAME "gcc"
#define BUILD_FLAG ""
#define BUILD_SLOWDOWN 1
#endif

#ifdef ECRU_CHAOS
#define BUILD_CHAOS 1
#else
#define BUILD_CHAOS 0
#endif

#endif
