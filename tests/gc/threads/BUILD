load("//tests/support:defs.bzl", "ecru_test")

ecru_test(
    name = "threads_test",
    srcs = ["threads_test.cc"],
    deps = [
        "//gc/threads",
        "//tests/support:eventually",
        "//tests/support:seeded",
    ],
)
