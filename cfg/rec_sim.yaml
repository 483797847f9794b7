# yaml-language-server: $schema=schema.json
# A simulated ReC experiment. Run it with: frappy-server rec_sim
node:
  id: rec-sim.example.org
  description: A simulated pendulum that speaks the protocol of the ReC generic driver
  web: 8767

boards:
  pendulum:
    type: rec
    uri: sim://
    definition: definitions/pendulum.xml
    description: "Pendulum: go releases the bob, and the value counts the samples"
    # A key is the name that clients see, so `angle:` in place of `p1:` would give _angle.
    settings:
      p1: {address: p1, unit: deg, default: 20, description: Angle of release}
      p2: {address: p2, unit: m, default: 0.5, description: Length of the string}
      p3: {address: p3, default: 200, description: "Number of samples, at 50 a second"}
    channels:
      pendulum_ch1: {address: ch1, unit: deg, format: "%.2f", description: Angle of the string}
      pendulum_ch2: {address: ch2, unit: deg/s, format: "%.1f", description: Angular velocity}
      pendulum_ch3: {address: ch3, unit: N, format: "%.3f", description: Tension of the string}
