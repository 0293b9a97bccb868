# `run` tries the same cases on libgc.so.1 and on Boehm's own collector.

load("//tools:build.bzl", "C_OPTIONS")

cc_binary(
    name = "plugin.so",
    testonly = True,
    srcs = [
        "cases.h",
        "plugin.c",
    ],
    copts = C_OPTIONS,
    linkshared = True,
)

cc_test(
    name = "cases_test",
    size = "medium",
    srcs = [
        "cases.h",
        "finalizers.c",
        "freeing.c",
        "kinds.c",
        "main.c",
        "objects.c",
        "stacks.c",
        "threads.c",
    ],
    copts = C_OPTIONS,
    data = [":plugin.so"],
    # Or each case would sleep for a second as it exits.
    env = {"TSAN_OPTIONS": "atexit_sleep_ms=0"},
    linkstatic = True,
    local_defines = [
        "LINKED_STATICALLY",
        'PLUGIN=\\"tests/libgc/plugin.so\\"',
    ],
    deps = ["//mutator_api/libgc"],
)

cc_test(
    name = "lone_thread_test",
    size = "medium",
    srcs = ["lone_thread_test.c"],
    copts = C_OPTIONS,
    linkstatic = True,
    deps = ["//tests/hosts:host"],
)
