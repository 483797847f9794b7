from frappy_boards.server.stub import load_yaml

load_yaml("racks_proxy.yaml", Node, Mod)
