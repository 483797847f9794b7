# For every board that has no profile of its own: the standard registers and no channels.
# To describe a board, copy this file, put what its register 2 says under `driver`,
# and add channels as in dds.yaml.
version: 1
driver: "*"
description: Register board
channels: {}
