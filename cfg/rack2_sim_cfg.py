from frappy_boards.server.stub import load_yaml

load_yaml("rack2_sim.yaml", Node, Mod)
