load("//tools:build.bzl", "C_OPTIONS")

cc_library(
    name = "exec",
    srcs = ["exec.c"],
    copts = C_OPTIONS,
    linkstatic = True,
    visibility = ["//visibility:public"],
    alwayslink = True,
)

sh_binary(
    name = "emulator",
    srcs = ["emulate"],
    visibility = ["//visibility:public"],
)
