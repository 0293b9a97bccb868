load("//tests/support:defs.bzl", "ecru_test")

ecru_test(
    name = "host_test",
    srcs = glob(["*_test.cc"]),
    deps = ["//gc/host"],
)
