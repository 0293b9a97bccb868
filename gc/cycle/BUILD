load("//tools:build.bzl", "layer")

layer(
    name = "cycle",
    deps = [
        "//gc/profile",
        "//gc/young",
    ],
)
