"""The source files behind a cc_library, for building it in one step."""

# The checkout as a compiler sees it, also when it is an external repository.
ROOT = Label("//:BUILD").workspace_root or "."

_SourcesInfo = provider("C files and headers, transitively.", fields = ["files"])

def _collect(_target, ctx):
    return [_SourcesInfo(files = depset(
        ctx.rule.files.srcs + ctx.rule.files.hdrs,
        transitive = [dep[_SourcesInfo].files for dep in ctx.rule.attr.deps],
    ))]

_sources = aspect(implementation = _collect, attr_aspects = ["deps"])

def _library_sources(ctx):
    return [DefaultInfo(files = ctx.attr.library[_SourcesInfo].files)]

library_sources = rule(
    implementation = _library_sources,
    attrs = {"library": attr.label(aspects = [_sources], mandatory = True)},
)
