load("//mutator_api/posix:names.bzl", "BLOCKING_NAMES", "EXTRA_BLOCKING_NAMES")
load("//tests/support:defs.bzl", "ecru_test")
load("//tools:build.bzl", "C_OPTIONS")

ecru_test(
    name = "posix_test",
    srcs = ["posix_test.cc"],
    args = BLOCKING_NAMES + EXTRA_BLOCKING_NAMES,
    # The test counts the wrappers' calls of it.
    linkopts = ["-Wl,--wrap=ecru_call_blocking"],
    deps = [
        # do not sort: the wrappers come after their callers
        "//tests/mutator_api:support",
        "//mutator_api/posix",
    ],
)

[
    cc_binary(
        name = name,
        testonly = True,
        srcs = ["sleepers.c"],
        copts = C_OPTIONS,
        deps = [library],
    )
    for name, library in [
        ("sleepers", "//mutator_api/posix"),
        ("sleepers_control", "//mutator_api:ecru"),
    ]
]

sh_test(
    name = "sleepers_test",
    size = "medium",
    srcs = ["sleepers_test.sh"],
    args = [
        "$(location :sleepers)",
        "$(location :sleepers_control)",
    ],
    data = [
        ":sleepers",
        ":sleepers_control",
    ],
)
