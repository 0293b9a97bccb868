sh_test(
    name = "model_test",
    size = "medium",
    timeout = "long",
    srcs = ["model_test.sh"],
    data = [
        "cycle.pml",
        "pages.pml",
        "weak.pml",
        "young.pml",
    ],
    tags = ["no-sanitizer"],
)
