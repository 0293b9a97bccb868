load("//tests/support:defs.bzl", "ecru_test")

ecru_test(
    name = "types_test",
    size = "medium",
    srcs = [
        "frames_test.cc",
        "objects_test.cc",
        "support.h",
        "traced_test.cc",
    ],
    env = {"ASAN_OPTIONS": "detect_stack_use_after_return=0"},
    deps = ["//tests/mutator_api/service:modes"],
)

sh_test(
    name = "declarations_test",
    size = "medium",
    srcs = ["declarations_test.sh"],
    data = [
        "declarations.c",
        "//gc/base:abi.h",
        "//mutator_api:ecru.h",
        "//mutator_api:ecru_types.h",
    ],
    tags = ["no-sanitizer"],
)
