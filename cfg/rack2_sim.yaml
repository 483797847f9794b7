# yaml-language-server: $schema=schema.json
# One of the two nodes that racks_proxy gathers. Run it with: frappy-server rack2_sim
node:
  id: rack2.example.org
  description: Rack 2, with a simulated controller board
  secop: 10769

boards:
  board:
    type: caret
    uri: sim://
    sim: {powered: true, seed: 2}
