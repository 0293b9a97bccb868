load("//tests/support:defs.bzl", "ecru_test")
load("//tools:build.bzl", "C_OPTIONS")

cc_library(
    name = "kernel",
    testonly = True,
    srcs = ["kernel.c"],
    hdrs = ["kernel.h"],
    copts = C_OPTIONS,
)

ecru_test(
    name = "barriers_test",
    size = "medium",
    srcs = ["barriers_test.cc"],
    env = {"ASAN_OPTIONS": "detect_stack_use_after_return=0"},
    deps = [
        ":kernel",
        "//tests/mutator_api/service:modes",
    ],
)

cc_test(
    name = "last_pass_test",
    size = "medium",
    srcs = ["last_pass_test.c"],
    copts = C_OPTIONS,
    linkstatic = True,
    deps = [
        ":kernel",
        "//tests/hosts:host",
    ],
)
