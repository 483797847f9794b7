# yaml-language-server: $schema=schema.json
# A simulated RS485 relay adapter. Run it with: frappy-server relay_sim
node:
  id: relay-sim.example.org
  description: A simulated adapter with two timed relays and their enabling inputs
  web: 8767

boards:
  adapter:
    type: relay
    uri: sim://
    pollinterval: 0.5
    duration: 5
    # Relay 1 closes at once. Relay 2 waits until adapter_sim switches its input on.
    sim: {inputs: [on, off]}
