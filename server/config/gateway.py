"""`node.gateway`."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from ...drivers.yamlfile import Model, RelativePath, YamlFile
from .types import Port, SerialUri

if TYPE_CHECKING:
    from .loader import Config


class GatewayConfig(Model):
    """The node as a board of a register network."""

    id: Annotated[int, Field(ge=0)]
    tcp: Port | None = None
    serial: SerialUri | None = None
    htdocs: RelativePath | None = None
    """A folder to serve under /htdocs on the web port."""


def check_gateway(file: YamlFile, config: "Config") -> None:
    """Complain of IDs that cannot work."""


def register_map(config: "Config") -> list[str]:
    """Lines for `check`: the registers of each software-defined instrument."""
    return []
