load("//tools:build.bzl", "C_OPTIONS")

cc_binary(
    name = "lisp",
    srcs = glob([
        "*.c",
        "*.h",
    ]),
    copts = C_OPTIONS,
    deps = ["//mutator_api:ecru"],
)

sh_test(
    name = "lisp_test",
    size = "medium",
    srcs = ["lisp_test.sh"],
    args = [
        "$(location :lisp)",
        "$(location demo.lisp)",
    ],
    data = [
        "demo.lisp",
        ":lisp",
    ],
    tags = ["no-sanitizer"],
)
