from frappy_boards.server.stub import load_yaml

load_yaml("arduino_sim.yaml", Node, Mod)
