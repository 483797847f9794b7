# yaml-language-server: $schema=schema.json
# A sketch that prints its readings unasked. Run it with: frappy-server arduino_sim
node:
  id: arduino-sim.example.org
  description: A simulated Arduino that streams its readings
  web: 8767

boards:
  uno:
    type: line
    protocol: protocols/arduino.yaml
    uri: sim://               # a real one: serial:///dev/ttyACM0?baudrate=9600
    sim: {temperature: 21.5, humidity: 40, light: 2.5}
