# ruff: noqa: F821
# Copy this file to your instrument's setups, set `uri`, and call NewSetup("boards").
description = "The modules of a frappy-boards node"
group = "optional"

devices = {
    "boards": device(
        "nicos.devices.secop.SecNodeDevice",
        description="Connection to the node",
        uri="tcp://localhost:10767",
        # One device for each module, named PREFIX + MODULE.
        auto_create=True,
        prefix="",
    ),
}
