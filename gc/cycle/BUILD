load("//tools:build.bzl", "layer")

layer(
    name = "cycle",
    deps = [
        "//gc/pace",
        "//gc/refs",
    ],
)
