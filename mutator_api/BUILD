load("//tools:build.bzl", "LIBRARY_OPTIONS")

exports_files([
    "ecru.h",
    "ecru_types.h",
])

cc_library(
    name = "ecru",
    srcs = glob(["*.c"]),
    hdrs = glob(["*.h"]),
    copts = LIBRARY_OPTIONS,
    includes = ["."],
    linkstatic = True,
    visibility = ["//visibility:public"],
    deps = ["//gc/runtime"],
    alwayslink = True,
)
