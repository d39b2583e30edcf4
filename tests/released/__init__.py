"""Holds today's tree to the promises that DEVELOPERS.md makes to users of the last release.

"Old" is that release, built from git history, and "new" is today's tree. What the release offered is
read from its own binary and files on each run, so no list here has to follow the product.

    live/        an old and a new site, against each other
    stored/      the new binary, on what the old one wrote or shipped
    interface/   commands, flags, JSON keys, settings, metrics and routes
    library/     the public items of the Rust crates

Both binaries run only in network namespaces that this program makes. Run it with `make test-released`.
"""
