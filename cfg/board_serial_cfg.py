from frappy_boards.server.stub import load_yaml

load_yaml("board_serial.yaml", Node, Mod)
