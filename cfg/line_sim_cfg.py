from frappy_boards.server.stub import load_yaml

load_yaml("line_sim.yaml", Node, Mod)
