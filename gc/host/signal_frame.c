#include "gc/host/signal_frame.h"

#include <string.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include "gc/base/common.h"

/* More than the frames of any ordinary handler. */
#define SEARCH_BYTES (64 * KIB)

/* This runs on the signal stack itself, which may be small. */
#define CHUNK_BYTES 256

/* Of a context: up to the end of its note of the signal stack. */
#define HEAD_BYTES (offsetof(ucontext_t, uc_stack) + sizeof(stack_t))

/* SS_AUTODISARM, which glibc's headers lack. */
#define DISARMING 0x80000000U

/* More than the kernel's frame takes, with the largest register state. */
#define MOST_FRAME_BYTES (128 * KIB)

/* Whether the head of a context at that address is of the signal that disarmed
   the stack which it notes. That frame is at the stack's top. A null word, a
   pointer and a number are too common to go by. */
static bool is_disarming(uintptr_t context, uintptr_t link, stack_t noted) {
  uintptr_t above = (uintptr_t)noted.ss_sp + noted.ss_size - context;
  return !link && ((unsigned)noted.ss_flags & ~SS_ONSTACK) == DISARMING &&
         above <= min_u64(noted.ss_size, MOST_FRAME_BYTES);
}

struct range signal_frame_find_stack(uintptr_t address) {
  const uintptr_t first = round_down(address, 2 * WORD);
  for (uintptr_t at = first; at < first + SEARCH_BYTES; at += CHUNK_BYTES) {
    char copy[CHUNK_BYTES + HEAD_BYTES];
    /* The kernel copies, so that unmapped memory is an error and no fault.
       The numbers are longs: an int would leave half of its word unwritten. */
    if (syscall(SYS_process_vm_readv, getpid(),
                &(struct iovec){copy, sizeof copy}, 1L,
                &(struct iovec){(void *)at, sizeof copy}, 1L,
                0L) != (long)sizeof copy) {
      break;
    }
    memcheck_mark((uintptr_t)copy, sizeof copy, MEMCHECK_DEFINED);
    for (size_t offset = 0; offset < CHUNK_BYTES; offset += 2 * WORD) {
      stack_t noted;
      uintptr_t link;
      memcpy(&noted, copy + offset + offsetof(ucontext_t, uc_stack),
             sizeof noted);
      memcpy(&link, copy + offset + offsetof(ucontext_t, uc_link), sizeof link);
      struct range stack = {(uintptr_t)noted.ss_sp,
                            (uintptr_t)noted.ss_sp + noted.ss_size};
      if (is_disarming(at + offset, link, noted) &&
          range_contains(stack, address)) {
        return stack;
      }
    }
  }
  return (struct range){0, 0};
}

static void clear(uintptr_t start, uintptr_t end) {
  if (start < end) memset((void *)start, 0, end - start);
}

#ifdef __x86_64__

#include <cpuid.h>

/* Offsets in the XSAVE area: padding after the SSE registers, the kernel's
   description of the area, and the first of the later components. */
enum { PADDING = 416, DESCRIPTION = 464, EXTENSIONS = 576 };

/* More than aligning that area can skip. */
#define MOST_SLACK 128

#define COMPONENTS 64

/* From the start of the area; empty if the processor lacks it. Written before
   the handler is installed. */
static struct component {
  uint16_t start;
  uint16_t end;
} components[COMPONENTS];

void signal_frame_init(void) {
  static bool known;
  unsigned low;
  unsigned high;
  unsigned unused;
  if (known || !__get_cpuid_count(0xd, 0, &low, &unused, &unused, &high)) {
    return;
  }
  known = true;
  for (unsigned i = 2; i < COMPONENTS; i++) {
    unsigned size;
    unsigned offset;
    if (!(((uint64_t)high << 32 | low) >> i & 1)) continue;
    __cpuid_count(0xd, i, size, offset, unused, unused);
    components[i] =
        (struct component){(uint16_t)offset, (uint16_t)(offset + size)};
  }
}

/* Components do not lie in the order of their numbers. */
static void clear_between_components(uintptr_t area, uint64_t saved) {
  for (uintptr_t at = EXTENSIONS;;) {
    const struct component *next = NULL;
    for (uint64_t left = saved & ~(uint64_t)3; left; left &= left - 1) {
      const struct component *one = &components[__builtin_ctzll(left)];
      if (!one->end) return;
      if (one->end > at && (!next || one->start < next->start)) next = one;
    }
    if (!next) return;
    clear(area + at, area + next->start);
    at = next->end;
  }
}

uintptr_t signal_frame_claim(uintptr_t handler_end, siginfo_t *info,
                             ucontext_t *context) {
  if (handler_end != (uintptr_t)context) return 0;
  if (memcheck_running) return handler_end; /* the frame is Valgrind's own */
  mcontext_t *registers = &context->uc_mcontext;
  uintptr_t area = (uintptr_t)registers->fpregs;
  uintptr_t info_end = (uintptr_t)(info + 1);
  if (area - info_end > MOST_SLACK) return handler_end;
  const struct _fpx_sw_bytes *description = (void *)(area + DESCRIPTION);
  if (description->magic1 != FP_XSTATE_MAGIC1) return handler_end;

  clear((uintptr_t)(&registers->fpregs + 1), (uintptr_t)(registers + 1));
  clear(info_end, area);
  clear(area + PADDING, area + DESCRIPTION);
  clear_between_components(area, description->xstate_bv);
  uintptr_t area_end = area + description->extended_size;
  uintptr_t red_zone = (uintptr_t)registers->gregs[REG_RSP] - RED_ZONE;
  if (red_zone - area_end <= MOST_SLACK) clear(area_end, red_zone);
  return handler_end;
}

#else

void signal_frame_init(void) {}

/* Records fill the start of a reserved area, and one of size 0 ends them. */
uintptr_t signal_frame_claim(uintptr_t handler_end, siginfo_t *info,
                             ucontext_t *context) {
  if (handler_end != (uintptr_t)info) return 0;
  if (memcheck_running) return handler_end; /* the frame is Valgrind's own */
  if (info->si_code == SI_TKILL) {
    clear((uintptr_t)(&info->si_uid + 1), (uintptr_t)(info + 1));
  }
  clear((uintptr_t)(&context->uc_mcontext.pstate + 1),
        (uintptr_t)context->uc_mcontext.__reserved);
  /* The kernel's mask is one word, and the rest is padding. */
  clear((uintptr_t)&context->uc_sigmask + WORD,
        (uintptr_t)&context->uc_mcontext);
  uintptr_t end = (uintptr_t)(&context->uc_mcontext + 1);
  for (uintptr_t at = (uintptr_t)context->uc_mcontext.__reserved; at < end;) {
    const struct _aarch64_ctx *record = (void *)at;
    /* Further records follow that one's terminator. */
    if (record->magic == EXTRA_MAGIC) break;
    if (!record->size) clear(at, end);
    at = record->size ? at + record->size : end;
  }
  return handler_end;
}

#endif
