from frappy_boards.server.stub import load_yaml

load_yaml("julabo.yaml", Node, Mod)
