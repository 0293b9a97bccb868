load("//tests/support:defs.bzl", "ecru_test")

ecru_test(
    name = "mark_test",
    srcs = [
        "barrier_test.cc",
        "fixture.h",
        "mark_test.cc",
        "roots_test.cc",
    ],
    deps = [
        "//gc/mark",
        "//tests/support:eventually",
        "//tests/support:heap_fixture",
        "//tests/support:seeded",
    ],
)
