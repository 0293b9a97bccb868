load("//tools:build.bzl", "layer")

layer(name = "base")

exports_files(["abi.h"])
