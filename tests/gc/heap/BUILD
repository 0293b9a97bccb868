load("//tests/support:defs.bzl", "ecru_test")

ecru_test(
    name = "heap_test",
    srcs = glob(["*_test.cc"]),
    deps = [
        "//gc/heap",
        "//tests/support:heap_fixture",
        "//tests/support:seeded",
    ],
)
