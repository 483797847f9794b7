from frappy_boards.server.stub import load_yaml

load_yaml("relay_sim.yaml", Node, Mod)
