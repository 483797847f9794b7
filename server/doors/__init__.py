"""The ways into a node. Each passes its requests to the dispatcher."""
