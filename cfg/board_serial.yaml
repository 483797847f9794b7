# yaml-language-server: $schema=schema.json
# A real caret controller board on a serial port. Set `uri`, then:
#   frappy-boards check board_serial
#   frappy-server board_serial
node:
  id: rack.example.org            # how clients know this node
  description: Sensor rack
  # secop: 10767
  # web: 8767                     # the browser panel
  # The node serves this computer alone. To open it to a network:
  # listen: 0.0.0.0
  # access: {read: [192.0.2.0/24], write: [127.0.0.1, 192.0.2.10]}

boards:
  board:
    type: caret
    # On Linux, a name under /dev/serial/by-id/ stays the same after replugging.
    # On Windows: serial://COM3    Behind a converter: tcp://host:4001
    uri: serial:///dev/ttyUSB0?baudrate=9600
    timeout: 1.0                  # seconds for one reply
    pollinterval: 1.0             # seconds between readings

    # Without `channels` there is a module for each supply and sensor.
    # With it there are just these, beside `board` and `board_io`.
    # channels:
    #   lamp: {address: DO00, description: Lamp supply}
    #   gap: {address: AI01, unit: cm, scale: 0.1, warn: [5, 80]}
    #   drive: {address: AO02, min: 0, max: 15}
