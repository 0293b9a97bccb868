load("//tests/support:defs.bzl", "ecru_test")

ecru_test(
    name = "pace_test",
    srcs = glob(["*_test.cc"]),
    deps = ["//gc/pace"],
)
