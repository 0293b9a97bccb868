load("//tests/support:defs.bzl", "ecru_test")

ecru_test(
    name = "observe_test",
    srcs = glob(["*_test.cc"]) + ["//tests/support:output.h"],
    deps = ["//gc/observe"],
)
