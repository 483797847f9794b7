# ruff: noqa: F821
# The least that NICOS needs to start. An existing instrument has its own.
description = "A session without a cache or data files"
group = "lowlevel"

sysconfig = {"cache": None, "experiment": "Exp", "datasinks": ["console"]}
modules = ["nicos.commands.standard"]

devices = {
    "Exp": device(
        "nicos.devices.experiment.Experiment",
        description="The experiment",
        dataroot="nicos-data",
        sample="Sample",
    ),
    "Sample": device("nicos.devices.sample.Sample", description="The sample"),
    "console": device("nicos.devices.datasinks.ConsoleScanSink"),
}
