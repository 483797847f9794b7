from frappy_boards.server.stub import load_yaml

load_yaml("rec_sim.yaml", Node, Mod)
