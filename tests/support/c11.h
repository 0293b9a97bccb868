/* Lets a C++ test include the headers of gc/, which are C11:

     #include "tests/support/c11.h"
     extern "C" {
     #include "gc/observe/pauses.h"
     }

   An atomic integer or pointer has the layout of a plain one, so _Atomic is
   reduced to volatile and the operations become the compiler's builtins. A
   plain access to such a field is thus not atomic in a test: use the
   operations.

   Include the C++ standard headers first, whose names these macros shadow. */
#ifndef ECRU_TESTS_SUPPORT_C11_H
#define ECRU_TESTS_SUPPORT_C11_H

#include <atomic>
#include <memory>

/* NOLINTBEGIN(bugprone-reserved-identifier) */
/* Both `_Atomic int` and `_Atomic(int)` must parse. A function-like macro is
   left alone without parentheses, and this one's name is then a qualifier. */
#define _Atomic __volatile
#define __volatile(type) type volatile
#define _Alignas alignas
#define _Alignof alignof
#define _Noreturn __attribute__((noreturn))
#define _Static_assert static_assert
#define _Thread_local __thread
/* NOLINTEND(bugprone-reserved-identifier) */

using std::atomic_signal_fence;
using std::atomic_thread_fence;
using std::memory_order;
using std::memory_order_acq_rel;
using std::memory_order_acquire;
using std::memory_order_relaxed;
using std::memory_order_release;
using std::memory_order_seq_cst;

#define atomic_load_explicit __atomic_load_n
#define atomic_store_explicit __atomic_store_n
#define atomic_exchange_explicit __atomic_exchange_n
#define atomic_fetch_add_explicit __atomic_fetch_add
#define atomic_fetch_sub_explicit __atomic_fetch_sub
#define atomic_fetch_and_explicit __atomic_fetch_and
#define atomic_fetch_or_explicit __atomic_fetch_or
#define atomic_fetch_xor_explicit __atomic_fetch_xor
#define atomic_compare_exchange_strong_explicit(object, old, value, ...) \
  __atomic_compare_exchange_n(object, old, value, false, __VA_ARGS__)
#define atomic_compare_exchange_weak_explicit(object, old, value, ...) \
  __atomic_compare_exchange_n(object, old, value, true, __VA_ARGS__)

#define atomic_init(...) __atomic_store_n(__VA_ARGS__, __ATOMIC_RELAXED)
#define atomic_load(...) __atomic_load_n(__VA_ARGS__, __ATOMIC_SEQ_CST)
#define atomic_store(...) __atomic_store_n(__VA_ARGS__, __ATOMIC_SEQ_CST)
#define atomic_exchange(...) __atomic_exchange_n(__VA_ARGS__, __ATOMIC_SEQ_CST)
#define atomic_fetch_add(...) __atomic_fetch_add(__VA_ARGS__, __ATOMIC_SEQ_CST)
#define atomic_fetch_sub(...) __atomic_fetch_sub(__VA_ARGS__, __ATOMIC_SEQ_CST)
#define atomic_fetch_and(...) __atomic_fetch_and(__VA_ARGS__, __ATOMIC_SEQ_CST)
#define atomic_fetch_or(...) __atomic_fetch_or(__VA_ARGS__, __ATOMIC_SEQ_CST)
#define atomic_fetch_xor(...) __atomic_fetch_xor(__VA_ARGS__, __ATOMIC_SEQ_CST)
#define atomic_compare_exchange_strong(...)                         \
  __atomic_compare_exchange_n(__VA_ARGS__, false, __ATOMIC_SEQ_CST, \
                              __ATOMIC_SEQ_CST)
#define atomic_compare_exchange_weak(...)                          \
  __atomic_compare_exchange_n(__VA_ARGS__, true, __ATOMIC_SEQ_CST, \
                              __ATOMIC_SEQ_CST)

#endif
