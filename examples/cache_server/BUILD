load("//tools:build.bzl", "C_OPTIONS")

cc_binary(
    name = "cache_server",
    srcs = glob([
        "*.c",
        "*.h",
    ]),
    copts = C_OPTIONS,
    deps = ["//mutator_api:ecru"],
)

[sh_test(
    name = name + "_test",
    size = "medium",
    srcs = ["tests/%s_test.py" % name],
    data = [
        "tests/fixture.py",
        ":cache_server",
    ],
    env = {
        "CACHE_SERVER": "$(location :cache_server)",
        "PYTHONDONTWRITEBYTECODE": "1",
    },
) for name in [
    "clients",
    "libmemcached",
    "metrics",
    "protocol",
]]
