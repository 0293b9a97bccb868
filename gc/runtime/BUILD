load("//tools:build.bzl", "layer")

layer(
    name = "runtime",
    deps = [
        "//gc/alloc",
        "//gc/settings",
    ],
)
