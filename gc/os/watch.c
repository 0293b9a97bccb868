#include "gc/os/watch.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "gc/os/chaos.h"

/* The kernel's interface, which Debian 12's headers predate. */

#define USER_MODE_ONLY 1 /* needs no privilege */
#define FEATURE_WP_UNPOPULATED (1 << 13)
#define FEATURE_WP_ASYNC (1 << 15)
#define SCAN_PROTECTS 1
#define SCAN_FAILS_IF_UNWATCHED 2
#define CATEGORY_WRITTEN 2
#define CATEGORY_PRESENT 8

struct region {
  uint64_t start, end, categories;
};

struct scan {
  uint64_t size, flags, start, end, walk_end, regions, region_count, max_pages;
  uint64_t inverted, required, any_of, returned;
};

#define IOCTL_PAGEMAP_SCAN _IOWR('f', 16, struct scan)

#define REGIONS 64

void watch_close(struct watch *watch) {
  descriptor_close(&watch->faults);
  descriptor_close(&watch->pagemap);
}

bool watch_is_intact(const struct watch *watch) {
  return descriptor_number(&watch->faults) >= 0 &&
         descriptor_number(&watch->pagemap) >= 0;
}

static int control(const struct descriptor *descriptor, unsigned long request,
                   void *arg) {
  int number = descriptor_number(descriptor);
  return syscall(SYS_ioctl, number, request, arg) < 0 ? errno : 0;
}

int watch_open(struct watch *watch) {
  watch->faults.number = watch->pagemap.number = -1;
  if (chaos_fails(FAULT_TRACKER)) return EPERM;
  if ((size_t)getpagesize() != WATCH_PAGE) return ENOTSUP;
  if (memcheck_running) return ENOSYS; /* Valgrind would warn of these calls */
  struct uffdio_api api = {
      .api = UFFD_API, .features = FEATURE_WP_ASYNC | FEATURE_WP_UNPOPULATED};
  int error = descriptor_adopt(
      &watch->faults, syscall(SYS_userfaultfd, O_CLOEXEC | USER_MODE_ONLY));
  if (!error) error = control(&watch->faults, UFFDIO_API, &api);
  /* Not /proc/self, whose pagemap is empty once the first thread has exited. */
  if (!error) {
    error =
        descriptor_adopt(&watch->pagemap, syscall(SYS_openat, AT_FDCWD,
                                                  "/proc/thread-self/pagemap",
                                                  O_RDONLY | O_CLOEXEC));
  }
  if (error) watch_close(watch);
  return error;
}

int watch_add(struct watch *watch, struct range range) {
  struct uffdio_register order = {
      .range = {range.start, range.end - range.start},
      .mode = UFFDIO_REGISTER_MODE_WP};
  /* An earlier watch may have left pages marked as protected that are not. */
  struct uffdio_writeprotect lift = {.range = order.range};
  int error = control(&watch->faults, UFFDIO_REGISTER, &order);
  return error ? error : control(&watch->faults, UFFDIO_WRITEPROTECT, &lift);
}

static int run_scan(struct watch *watch, struct scan scan, struct range range,
                    range_visitor *visit, void *context) {
  if (chaos_fails(FAULT_TRACKER)) return EPERM;
  struct region regions[REGIONS] = {{0}};
  scan.size = sizeof scan;
  scan.flags |= SCAN_FAILS_IF_UNWATCHED;
  scan.start = range.start;
  scan.end = range.end;
  scan.regions = visit ? (uintptr_t)regions : 0;
  scan.region_count = visit ? REGIONS : 0;
  scan.returned = CATEGORY_WRITTEN;
  while (scan.start < scan.end) {
    long count = syscall(SYS_ioctl, descriptor_number(&watch->pagemap),
                         IOCTL_PAGEMAP_SCAN, &scan);
    if (count < 0) return errno;
    if (scan.walk_end <= scan.start) return EBADF; /* some other file */
    for (long i = 0; i < count && visit; i++) {
      visit(context, (struct range){regions[i].start, regions[i].end});
    }
    scan.start = scan.walk_end;
  }
  return 0;
}

int watch_read(struct watch *watch, struct range range, bool protect,
               range_visitor *visit, void *context) {
  struct scan written = {.flags = protect ? SCAN_PROTECTS : 0,
                         .required = CATEGORY_WRITTEN};
  return run_scan(watch, written, range, visit, context);
}

int watch_read_protected(struct watch *watch, struct range range,
                         range_visitor *visit, void *context) {
  struct scan protected = {.inverted = CATEGORY_WRITTEN,
                           .required = CATEGORY_WRITTEN | CATEGORY_PRESENT};
  return run_scan(watch, protected, range, visit, context);
}
