"""`frappy-boards check`."""

from argparse import ArgumentParser, Namespace
from typing import Any

from ..config import find, load
from ..config.gateway import register_map
from .console import console, table
from .probe import check_protocol, is_protocol_file


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "config", metavar="NAME|FILE", help="a config or protocol file, or a name like board_sim"
    )


def run(args: Namespace) -> None:
    if is_protocol_file(path := find(args.config)):
        check_protocol(path)
        return
    config = load(path)
    modules = table("Module", "Kind", "Address", "Unit", "Description")
    for plan in config.modules:
        value = plan.settings.get("value")
        modules.add_row(
            plan.name,
            _kind(plan.cls),
            str(plan.settings.get("uri") or plan.settings.get("address") or ""),
            value.get("unit", "") if isinstance(value, dict) else "",
            plan.description.partition("\n")[0],
        )
    console().print(modules)
    for line in (*register_map(config), *config.notes):
        print(line)
    print(f"{config.path}: good, {len(config.modules)} modules")


def _kind(cls: Any) -> str:
    declared = cls.propertyDict["interface_classes"].value
    return declared[0] if isinstance(declared, tuple) and declared else "Module"
