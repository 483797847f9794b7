"""The frappy config behind `frappy-boards serve`: frappy's server takes nothing but a file."""

from frappy.lib import generalConfig

from frappy_boards.server.stub import declare  # pyright: ignore[reportMissingImports]

declare(generalConfig.boards_config, Node, Mod)  # pyright: ignore[reportUndefinedVariable]
