# yaml-language-server: $schema=schema.json
# One node that shows channels of two others. Start rack1_sim and rack2_sim, in any order,
# and: frappy-server racks_proxy
node:
  id: racks.example.org
  description: Supplies and sensors of two racks, gathered in one node

modules:
  rack1:
    class: frappy.proxy.SecNode
    description: Connection to rack 1
    uri: tcp://127.0.0.1:10768
  rack1_supply:
    class: frappy.proxy.Proxy
    description: Supply of the light meter in rack 1
    io: rack1
    module: board_supply2
    remote_class: frappy_boards.modules.caret.DigitalOutput
  rack1_power:
    class: frappy.proxy.Proxy
    description: Power for the light meter in rack 1
    io: rack1
    module: board_power2
    remote_class: frappy_boards.modules.caret.AnalogueOutput
    # A proxy describes itself before it connects, so it is told the unit and the limits.
    value: {unit: W, fmtstr: "%.2f"}
    target: {unit: W, fmtstr: "%.2f", min: 0, max: 20}

  rack2:
    class: frappy.proxy.SecNode
    description: Connection to rack 2
    uri: tcp://127.0.0.1:10769
  rack2_supply:
    class: frappy.proxy.Proxy
    description: Supply of the distance meter in rack 2
    io: rack2
    module: board_supply3
    remote_class: frappy_boards.modules.caret.DigitalOutput
  rack2_distance:
    class: frappy.proxy.Proxy
    description: Distance meter in rack 2
    io: rack2
    module: board_distance
    remote_class: frappy_boards.modules.caret.AnalogueInput
    value: {unit: mm, fmtstr: "%.1f"}
