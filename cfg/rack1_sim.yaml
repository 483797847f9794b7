# yaml-language-server: $schema=schema.json
# One of the two nodes that racks_proxy gathers. Run it with: frappy-server rack1_sim
node:
  id: rack1.example.org
  description: Rack 1, with a simulated controller board
  secop: 10768

boards:
  board:
    type: caret
    uri: sim://
    sim: {powered: true, seed: 1}
