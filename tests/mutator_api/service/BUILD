load("//tests/support:defs.bzl", "ecru_test")

cc_library(
    name = "modes",
    testonly = True,
    hdrs = ["modes.h"],
    visibility = [
        "//tests/barriers:__pkg__",
        "//tests/types:__pkg__",
    ],
    deps = [
        "//tests/mutator_api:support",
        "//tests/support:seeded",
    ],
)

# Handles, weak references, finalizers, what they own, and why an object is alive.
ecru_test(
    name = "lifetimes_test",
    size = "medium",
    srcs = [
        "finalizers_test.cc",
        "pacing_test.cc",
        "references_test.cc",
    ],
    deps = [":modes"],
)

cc_binary(
    name = "plugin.so",
    testonly = True,
    srcs = ["plugin.c"],
    linkshared = True,
)

# Fibers, fork, exit, and whatever else the host does with its process.
ecru_test(
    name = "host_test",
    size = "medium",
    srcs = [
        "fibers_test.cc",
        "process_test.cc",
    ],
    data = [":plugin.so"],
    env = {"ASAN_OPTIONS": "detect_stack_use_after_return=0"},
    deps = [":modes"],
)
