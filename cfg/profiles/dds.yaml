# A synthesiser with four channels.
#
# These register numbers are those of the frappy-boards simulator. The real firmware's are
# not public: put them in before you write to a real board.
version: 1
driver: dds
description: Four-channel DDS (register numbers as in the simulator)
channels:
  frequency0:
    <<: &frequency
      {type: float, writable: true, unit: MHz, format: "%.6f", min: 0, max: 200, tolerance: 1e-6}
    register: 100
    description: Frequency of channel 0
  frequency1: {<<: *frequency, register: 101, description: Frequency of channel 1}
  frequency2: {<<: *frequency, register: 102, description: Frequency of channel 2}
  frequency3: {<<: *frequency, register: 103, description: Frequency of channel 3}

  # Register 18 tells of a new name, so these are polled rarely.
  name0:
    <<: &name {type: text, writable: true, pollinterval: 30}
    register: 110
    description: Name of channel 0
  name1: {<<: *name, register: 111, description: Name of channel 1}
  name2: {<<: *name, register: 112, description: Name of channel 2}
  name3: {<<: *name, register: 113, description: Name of channel 3}
