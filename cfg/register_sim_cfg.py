from frappy_boards.server.stub import load_yaml

load_yaml("register_sim.yaml", Node, Mod)
