load("//tools:build.bzl", "layer")

layer(
    name = "threads",
    deps = [
        "//gc/heap",
        "//gc/host",
        "//gc/observe",
    ],
)
