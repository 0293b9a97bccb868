load("//tools:build.bzl", "layer")

layer(
    name = "young",
    deps = [
        "//gc/pace",
        "//gc/refs",
    ],
)
