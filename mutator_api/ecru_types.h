/* Typed objects and precise frames: a part of ecru.h, which includes it. */
#ifndef ECRU_TYPES_H
#define ECRU_TYPES_H

#ifdef __cplusplus
extern "C" {
#endif

/* Types. Only the pointers that an object's type names keep anything alive.
   The type belongs to the object's segment, so the object has no header. A
   type is registered at its first use, and for the life of the process. */

/* ECRU_TYPE(name, T, FIELD...);
   ECRU_FLEXIBLE_TYPE(name, T, member, &element_type, FIELD...);
   ECRU_TRACED_TYPE(name, T, trace_function);
   ECRU_TRACED_FLEXIBLE_TYPE(name, T, member, trace_function);
   ECRU_POINTERS(member)
   ECRU_EMBEDDED(member, &type)

   Describe where the pointers of a type are. Each of the first four defines
   `static struct ecru_type name` for the C type `T`, with up to 32 fields or
   with a trace function. The flexible forms are for a `T` that ends in the
   array `member`. A struct ecru_type may be filled in by hand too.

   A FIELD is one of these. The compiler checks the first two.

     member                       a pointer
     ECRU_POINTERS(member)        an array of pointers
     ECRU_EMBEDDED(member, &type) one or more of `type`, side by side */

/* The types from which others are built. The first is one pointer, or a word
   that may be one. The second is a byte that is none. */
ECRU_ABI_EXPORT extern struct ecru_type ecru_pointer_type;
ECRU_ABI_EXPORT extern struct ecru_type ecru_byte_type;

/* Checks and registers a type before its first use. That includes the types
   that it is built from, and is done only once. Returns 0, ENOMEM, or EINVAL
   after a line on stderr that says what is wrong. */
ECRU_ABI_EXPORT int ecru_type_register(struct ecru_type *type);

/* Makes a type at run time. It registers a copy, so that the description may be
   freed. Ecru keeps the copy for ever. Returns NULL with errno as from
   ecru_type_register. */
ECRU_ABI_EXPORT struct ecru_type *ecru_type_create(
    const struct ecru_type *description);

/* Makes the type of an array. It is as ecru_type_create, for `count` elements
   side by side. The same arguments give the same type. */
ECRU_ABI_EXPORT struct ecru_type *ecru_type_array(struct ecru_type *element,
                                                  size_t count);

/* Allocates a collected object of a given type. It is zeroed. Returns NULL with
   errno ENOMEM, or EINVAL for a bad type. */
ECRU_ABI_EXPORT void *ecru_alloc_typed(struct ecru_type *type);

/* Allocates a collected array of a given type. It is as ecru_alloc_typed, for
   `count` objects side by side; or, if the type has a flexible member, one
   object with `count` elements in that. */
ECRU_ABI_EXPORT void *ecru_alloc_typed_array(struct ecru_type *type,
                                             size_t count);

/* Reports the live objects and bytes of each type. It writes the figures of up
   to `count` registered types, oldest first, and returns how many there are. */
ECRU_ABI_EXPORT size_t ecru_get_type_stats(struct ecru_type_stats *stats,
                                           size_t count);

/* Trace functions. A trace function reports an object's pointers to the
   collector. It runs on any thread, perhaps in a signal handler, while others
   write the object. It may meet an object that is all zero, or dead. It reads
   the object through ecru_trace_read and follows no pointer, takes no lock, and
   calls only that, ecru_trace_pointer and ecru_trace_embedded. An object of up
   to 256 bytes is traced in one step. The cursor is 0, one that the function
   has returned, or the offset of an element of the flexible member; so what an
   element means may depend on the fixed part, but not on other elements. */

/* Reads a part of the object that is being traced. Returns the unsigned integer
   or pointer of `size` bytes, 1 to 8, at `offset`; 0 past the object's end. One
   that lies within an aligned word is read whole. */
ECRU_ABI_EXPORT uintptr_t ecru_trace_read(const struct ecru_trace *trace,
                                          size_t offset, size_t size);

/* Reports a pointer of the object that is being traced. A value that is none
   does no harm. */
ECRU_ABI_EXPORT void ecru_trace_pointer(const struct ecru_trace *trace,
                                        const void *pointer);

/* Reports the pointers of a part of the object that is being traced. The part
   is at `offset`, and is traced whole. `type` must have been registered. */
ECRU_ABI_EXPORT void ecru_trace_embedded(const struct ecru_trace *trace,
                                         size_t offset,
                                         const struct ecru_type *type);

/* void ecru_store_encoded(T *slot, T value, const void *pointer);

   Stores an encoded pointer, with the barrier. It is ecru_store for an integer
   that a trace function will decode as `pointer`.

   If a tag or a length says whether a slot is a pointer, write in this order:
   zero in the slot, then the tag or length, then the pointer. Keep the pointer
   alive some other way until then. */

/* Precise frames */

/* Runs a function whose pointers are in precise frames. Returns fn(arg).
   Meanwhile the thread's stack is scanned only in the function that pushed the
   top frame, a little beyond it and in those that it has called, and in the
   callers of ecru_call_precise. Any other pointer must be in a frame. `fn` must
   not switch fibers. */
ECRU_ABI_EXPORT void *ecru_call_precise(void *(*fn)(void *), void *arg);

/* void ecru_frame_push(struct ecru_frame *frame, struct ecru_type *type,
                        void *locals, size_t size);
   void ecru_frame_pop(struct ecru_frame *frame);

   Begin and end a frame of typed variables that are roots. A push makes the
   `size` bytes of `type` at `locals` a root. A function pushes its frames
   itself, not through a helper, and pops them before it returns. A pop drops
   the frames above too: make one before a longjmp or a thread's exit. Only the
   top frame may be written plainly; the others need ecru_store. A thread must
   not be cancelled while it has frames. */

/* The inline paths. Nothing below is for direct use. */

ECRU_ABI_EXPORT extern __thread struct ecru_frame *ecru_abi_top_frame
    __attribute__((tls_model("initial-exec")));
ECRU_ABI_EXPORT void *ecru_abi_alloc_typed(struct ecru_type *type);
ECRU_ABI_EXPORT const void *ecru_abi_frame_layout(struct ecru_type *type);

/* The type's fields need no acquire here. A thread has cells in the run only if
   its slow path has acquired abi_layout, which was released after the size. */
ECRU_ABI_INLINE void *ecru_abi_bump_typed(struct ecru_type *type) {
  const struct ecru_abi_head *head = ecru_abi_own_head();
  if (!type) return ecru_abi_alloc_typed(type);
  uint32_t tread = __atomic_load_n(&type->abi_tread, __ATOMIC_RELAXED);
  if (__builtin_expect(tread < head->typed_count, 1)) {
    struct ecru_abi_run *run = &head->typed_runs[tread];
    uintptr_t cell = __atomic_load_n(&run->cursor, __ATOMIC_RELAXED);
    if (__builtin_expect(cell != run->limit, 1)) {
      return ecru_abi_take(run, cell, cell + type->abi_cell_size);
    }
  }
  return ecru_abi_alloc_typed(type);
}

#ifndef ECRU_ABI_OUT_OF_LINE
ECRU_ABI_INLINE void *ecru_alloc_typed(struct ecru_type *type) {
  return ecru_abi_bump_typed(type);
}
#endif

/* A signal may stop the thread anywhere, so the fences order its own view.
   Other threads read the chain only after a handshake. The acquire pairs with
   the release that registers the type. */
ECRU_ABI_INLINE void ecru_frame_push(struct ecru_frame *frame,
                                     struct ecru_type *type, void *locals,
                                     size_t size) {
  const void *layout = __atomic_load_n(&type->abi_layout, __ATOMIC_ACQUIRE);
  if (__builtin_expect(!layout, 0)) layout = ecru_abi_frame_layout(type);
  struct ecru_frame **top = ECRU_ABI_OWN(ecru_abi_top_frame);
  frame->abi_below = __atomic_load_n(top, __ATOMIC_RELAXED);
  frame->abi_layout = layout;
  frame->abi_locals = (uintptr_t)locals;
  frame->abi_size = size;
  frame->abi_activation = (uintptr_t)__builtin_dwarf_cfa();
  frame->abi_scanned = 0;
  frame->abi_seal = ~(uintptr_t)frame;
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  __atomic_store_n(top, frame, __ATOMIC_RELAXED);
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

/* The watermark drops only once the frame is on top, where no scan raises
   it. */
ECRU_ABI_INLINE void ecru_frame_pop(struct ecru_frame *frame) {
  struct ecru_frame *top = frame->abi_below;
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  __atomic_store_n(ECRU_ABI_OWN(ecru_abi_top_frame), top, __ATOMIC_RELAXED);
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  if (top) __atomic_store_n(&top->abi_scanned, 0, __ATOMIC_RELAXED);
}

/* clang-format off */
/* The asm keeps the compiler from deriving the pointer after the store. */
#define ECRU_ABI_STORE_ENCODED(n, slot, value, pointer) __extension__({       \
  const volatile void *ecru_pointer_##n = (pointer);                          \
  __asm__ __volatile__("" : "+r"(ecru_pointer_##n) : : "memory");             \
  __typeof__(&*(slot)) ecru_slot_##n = (slot);                                \
  __atomic_store_n(ecru_plain(ecru_slot_##n), value, __ATOMIC_RELEASE);       \
  ecru_abi_barrier(ecru_slot_##n, (uintptr_t)ecru_pointer_##n);               \
})
#define ecru_store_encoded(slot, value, pointer)                              \
  ECRU_ABI_NUMBERED(ECRU_ABI_STORE_ENCODED, __COUNTER__, slot, value, pointer)

#ifdef __cplusplus
} /* extern "C" */

extern "C++" {
template <typename T>
char (&ecru_abi_kind(T *const volatile *))[1];
template <typename T, size_t N>
char (&ecru_abi_kind(T (*)[N]))[2];
char (&ecru_abi_kind(...))[3];

template <bool holds>
struct ecru_abi_check {
  static_assert(holds, "a field of an Ecru type is not what it is named as");
};
}

#define ECRU_ABI_IS_POINTER(member) (sizeof ecru_abi_kind(&(member)) == 1)
#define ECRU_ABI_IS_ARRAY(member) (sizeof ecru_abi_kind(&(member)) == 2)
#define ECRU_ABI_CHECK(holds) (0 * sizeof(ecru_abi_check<(holds)>))
#else
/* An array decays after a comma. */
#define ECRU_ABI_IS_ARRAY(member)                                             \
  !__builtin_types_compatible_p(__typeof__(member),                           \
                                __typeof__(((void)0, (member))))
#define ECRU_ABI_IS_POINTER(member)                                           \
  (__builtin_classify_type(member) == __builtin_classify_type((void *)0) &&   \
   !ECRU_ABI_IS_ARRAY(member))
#define ECRU_ABI_CHECK(holds) (0 * sizeof(struct {                            \
  int ecru_unused;                                                            \
  _Static_assert(holds, "a field of an Ecru type is not what it is named as");\
}))
#endif

/* A FIELD in parentheses begins with the macro that describes it. */
#define ECRU_POINTERS(member) (ECRU_ABI_POINTERS, member, ~)
#define ECRU_EMBEDDED(member, type) (ECRU_ABI_EMBEDDED, member, type)
#define ECRU_ABI_END (ECRU_ABI_NOTHING, ~, ~)

#define ECRU_ABI_MEMBER(T, member) (((T *)0)->member)
#define ECRU_ABI_PLACE(T, member)                                             \
  offsetof(T, member), sizeof(__typeof__(ECRU_ABI_MEMBER(T, member)))
#define ECRU_ABI_POINTER(T, member, unused)                                   \
  {ECRU_ABI_CHECK(ECRU_ABI_IS_POINTER(ECRU_ABI_MEMBER(T, member))) +          \
       ECRU_ABI_PLACE(T, member), &ecru_pointer_type},
#define ECRU_ABI_POINTERS(T, member, unused)                                  \
  {ECRU_ABI_CHECK(ECRU_ABI_IS_ARRAY(ECRU_ABI_MEMBER(T, member)) &&            \
                  ECRU_ABI_IS_POINTER(ECRU_ABI_MEMBER(T, member)[0])) +       \
       ECRU_ABI_PLACE(T, member), &ecru_pointer_type},
#define ECRU_ABI_EMBEDDED(T, member, type) {ECRU_ABI_PLACE(T, member), type},
#define ECRU_ABI_NOTHING(T, member, unused)

#define ECRU_ABI_SECOND(a, b, ...) b
#define ECRU_ABI_PICK(...) ECRU_ABI_SECOND(__VA_ARGS__)
#define ECRU_ABI_PROBE(...) ~, (__VA_ARGS__),
#define ECRU_ABI_OPEN(...) __VA_ARGS__
#define ECRU_ABI_CALL(T, macro, member, type) macro(T, member, type)
#define ECRU_ABI_APPLY(...) ECRU_ABI_CALL(__VA_ARGS__)
#define ECRU_ABI_UNPACK(T, field) ECRU_ABI_APPLY(T, ECRU_ABI_OPEN field)
#define ECRU_ABI_FIELD(T, field) ECRU_ABI_UNPACK(                             \
    T, ECRU_ABI_PICK(ECRU_ABI_PROBE field, (ECRU_ABI_POINTER, field, ~), ~))
#define ECRU_ABI_FOUR(T, a, b, c, d)                                          \
  ECRU_ABI_FIELD(T, a) ECRU_ABI_FIELD(T, b)                                   \
  ECRU_ABI_FIELD(T, c) ECRU_ABI_FIELD(T, d)
#define ECRU_ABI_ENDS4 ECRU_ABI_END, ECRU_ABI_END, ECRU_ABI_END, ECRU_ABI_END
#define ECRU_ABI_ENDS12 ECRU_ABI_ENDS4, ECRU_ABI_ENDS4, ECRU_ABI_ENDS4
#define ECRU_ABI_ENDS ECRU_ABI_ENDS12, ECRU_ABI_ENDS12, ECRU_ABI_ENDS12

/* A 33rd field does not compile. The last entry is not counted. */
#define ECRU_ABI_FIELDS(type_name, T, a, b, c, d, e, f, g, h, i, j, k, l, m,  \
                        n, o, p, q, r, s, t, u, v, w, x, y, z, a2, b2, c2,    \
                        d2, e2, f2, extra, ...)                               \
  static const struct ecru_field type_name##_ecru_fields[] = {                \
      ECRU_ABI_FOUR(T, a, b, c, d) ECRU_ABI_FOUR(T, e, f, g, h)               \
      ECRU_ABI_FOUR(T, i, j, k, l) ECRU_ABI_FOUR(T, m, n, o, p)               \
      ECRU_ABI_FOUR(T, q, r, s, t) ECRU_ABI_FOUR(T, u, v, w, x)               \
      ECRU_ABI_FOUR(T, y, z, a2, b2) ECRU_ABI_FOUR(T, c2, d2, e2, f2)         \
      ECRU_ABI_FIELD(ecru_type_has_more_than_32_fields, extra) {0, 0, NULL}}

#define ECRU_ABI_DEFINE(name, T, text, offset, size, element, trace, ...)     \
  ECRU_ABI_FIELDS(name, T, __VA_ARGS__);                                      \
  static struct ecru_type name __attribute__((unused)) = {                    \
      text, sizeof(T), __alignof__(T), name##_ecru_fields,                    \
      sizeof name##_ecru_fields / sizeof(struct ecru_field) - 1,              \
      {offset, size, element}, trace, NULL, NULL, 0, 0, {0, 0}}
#define ECRU_ABI_FIXED(name, trace, T, ...)                                   \
  ECRU_ABI_DEFINE(name, T, #T, 0, 0, NULL, trace, __VA_ARGS__)
#define ECRU_ABI_FLEXIBLE(name, trace, T, member, element, ...)               \
  ECRU_ABI_DEFINE(name, T, #T, offsetof(T, member) + ECRU_ABI_CHECK(          \
                      !ECRU_ABI_IS_POINTER(ECRU_ABI_MEMBER(T, member))),      \
                  sizeof(__typeof__(ECRU_ABI_MEMBER(T, member)[0])), element, \
                  trace, __VA_ARGS__)

#define ECRU_TYPE(name, ...)                                                  \
  ECRU_ABI_FIXED(name, NULL, __VA_ARGS__, ECRU_ABI_ENDS)
#define ECRU_FLEXIBLE_TYPE(name, T, member, ...)                              \
  ECRU_ABI_FLEXIBLE(name, NULL, T, member, __VA_ARGS__, ECRU_ABI_ENDS)
#define ECRU_TRACED_TYPE(name, T, trace)                                      \
  ECRU_ABI_FIXED(name, trace, T, ECRU_ABI_ENDS)
#define ECRU_TRACED_FLEXIBLE_TYPE(name, T, member, trace)                     \
  ECRU_ABI_FLEXIBLE(name, trace, T, member, &ecru_byte_type, ECRU_ABI_ENDS)
/* clang-format on */

#endif
