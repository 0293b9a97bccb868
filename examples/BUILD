load("//tools:build.bzl", "C_OPTIONS")

cc_binary(
    name = "word_index",
    srcs = [
        "corpus.c",
        "corpus.h",
        "word_index.c",
    ],
    copts = C_OPTIONS,
    deps = ["//mutator_api:ecru"],
)

sh_test(
    name = "word_index_test",
    size = "small",
    srcs = ["word_index_test.sh"],
    args = ["$(location :word_index)"],
    data = [":word_index"],
)
