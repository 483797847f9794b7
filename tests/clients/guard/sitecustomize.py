"""Python runs this at the start of each client: it stops and records traffic beyond loopback."""

import os
import sys

LOOPBACK = ("localhost", "127.0.0.1", "::1")


def _audit(event, args):
    if event in ("socket.connect", "socket.sendto", "socket.sendmsg"):
        host = args[1][0] if isinstance(args[1], tuple) else None
    elif event == "socket.getaddrinfo":
        host = args[0]
    else:
        return
    if host and host not in LOOPBACK and (record := os.environ.get("STRAY_TRAFFIC")):
        with open(record, "a") as file:
            print(event, host, file=file)
        raise PermissionError(f"the tests stay on loopback, and {host} is not")


sys.addaudithook(_audit)
