"""Builds each workload once for each allocator."""

load("//tools:build.bzl", "C_OPTIONS")

ALLOCATORS = ["ecru", "boehm", "glibc", "mimalloc"]

def workload(name, allocators = ALLOCATORS):
    """Makes NAME_ALLOCATOR from workloads/NAME.c, for each of `allocators`."""
    for allocator in allocators:
        native.cc_binary(
            name = "%s_%s" % (name, allocator),
            srcs = ["workloads/%s.c" % name],
            copts = C_OPTIONS + ["-DBENCH_" + allocator.upper()],
            # Keeps the peers' packages out of `bazel test //...`.
            tags = ["manual"],
            deps = [":" + allocator, ":harness"],
        )
