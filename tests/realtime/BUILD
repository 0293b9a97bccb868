load("//tests/support:defs.bzl", "ecru_test")

# These count bytes in big heaps. The stress harness takes the same mode through
# the sanitizers.
ecru_test(
    name = "realtime_test",
    size = "medium",
    srcs = ["realtime_test.cc"],
    tags = ["no-sanitizer"],
    deps = ["//tests/mutator_api:support"],
)
