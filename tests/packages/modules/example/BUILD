load("@rules_cc//cc:defs.bzl", "cc_binary")

[
    cc_binary(
        name = "%s_%s" % (library, language),
        srcs = ["example." + language],
        deps = ["@ecru//:" + library],
    )
    for library in [
        "ecru",
        "shared",
        "posix",
    ]
    for language in [
        "c",
        "cc",
    ]
]
