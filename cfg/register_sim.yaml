# yaml-language-server: $schema=schema.json
# A simulated network of nine register boards. Run it with: frappy-server register_sim
node:
  id: register-sim.example.org
  description: A simulated network of nine register boards, behind a gateway
  web: 8767
  gateway: {id: 100, tcp: 5000}

boards:
  net:
    type: register
    uri: sim://
    profiles: profiles
    sim:
      id: 1
      driver: midtier
      children:
        - {id: 10, driver: dds}
        - {id: 2, driver: dds}
        - id: 3
          driver: dds
          children:
            - {id: 4, driver: fpga}
            - {id: 5, driver: dds}
        - id: 6
          driver: midtier
          children:
            - {id: 7, driver: lockin}
            - {id: 8, driver: genericboard}
