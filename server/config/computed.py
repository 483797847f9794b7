"""The `computed` section."""

from collections.abc import Sequence
from typing import Any

from ...drivers.yamlfile import Model, YamlFile
from ...modules.config import ModulePlan


class ComputedConfig(Model):
    formula: str


def plan_computed(
    file: YamlFile, section: dict[str, Any], others: Sequence[ModulePlan], complete: bool
) -> list[ModulePlan]:
    """Unless `complete`, mistakes elsewhere have left modules out of `others`."""
    return []
