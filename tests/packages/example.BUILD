[
    cc_binary(
        name = "%s_%s_%s" % (repository, library, language),
        srcs = ["example." + language],
        deps = ["@%s//:%s" % (repository, library)],
    )
    for repository, library in [
        ("git", "ecru"),
        ("git", "shared"),
        ("git", "posix"),
        ("path", "posix"),
    ]
    for language in [
        "c",
        "cc",
    ]
]
