# yaml-language-server: $schema=schema.json
# A simulated caret controller board. Run it with: frappy-server board_sim
node:
  id: board-sim.example.org
  description: A simulated controller board with four switched supplies and four sensors
  simple: 14728
  web: 8767

boards:
  board:
    type: caret
    uri: sim://
    pollinterval: 0.5
    # A node switches nothing by itself, so the simulator starts with its supplies on.
    sim: {powered: true}
