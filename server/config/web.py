"""`node.web`."""

from typing import Annotated

from pydantic import BeforeValidator

from ...drivers.yamlfile import Model
from .types import Port


class WebConfig(Model):
    port: Port


Web = Annotated[
    WebConfig | None, BeforeValidator(lambda v: {"port": v} if isinstance(v, str) else v)
]
