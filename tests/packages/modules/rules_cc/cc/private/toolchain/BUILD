# Tools that Bazel 8's C rules depend on. The example needs none of them to run.

package(default_visibility = ["//visibility:public"])

[
    genrule(
        name = name,
        outs = [name + ".sh"],
        cmd = "printf '#!/bin/sh\\nexit 1\\n' >$@",
        executable = True,
    )
    for name in [
        "grep-includes",
        "interface_library_builder",
        "link_dynamic_library",
    ]
]
