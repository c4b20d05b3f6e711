"""What a site sends and receives: the real daemon pushes to VictoriaMetrics through a relay that counts."""

import json
import select
import socket
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

from fleet_cost import SITE, victoria
from fleet_day import MINUTES
from gateway import BINARY, free_address
from installed import running

PUSHES = 3
QUIET_SECONDS = 5

CONFIGURATION = """
bank = {{ topology = "parallel", chemistry = "lfp" }}
bus = [{{ name = "rack", port = "{port}", protocol = "emu", addresses = {addresses}, profile = "emu-1203" }}]
inverter = [{{ protocol = "pylontech", link = "slcan:{slcan}" }}]
http = {{ listen = "{listen}" }}
site = {{ name = "site-1000" }}
remote_write = {{ url = "http://{relay}/api/v1/write" }}
"""


def relay(listener, destination):
    """Passes bytes on, and yields for each push those sent, those received, and the connections made."""
    peers, gateways, counts = {}, set(), [0, 0, 0]
    while True:
        ready = select.select([listener, *peers], [], [], QUIET_SECONDS if counts[0] else 120)[0]
        if not ready:
            assert counts[0], "the gateway does not push"
            yield counts
            counts = [0, 0, 0]
        for end in ready:
            if end is listener:
                gateway, store = listener.accept()[0], socket.create_connection(destination)
                peers |= {gateway: store, store: gateway}
                gateways.add(gateway)
                counts[2] += 1
            elif end in peers and (data := end.recv(65536)):
                peers[end].sendall(data)
                counts[end not in gateways] += len(data)
            elif end in peers:
                peers.pop(other := peers.pop(end)).close()
                other.close()


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        victoria(Path(folder, "store")) as store,
        socket.create_server(("127.0.0.1", 0)) as listener,
        running(BINARY, "sim", *SITE) as sim,
    ):
        site, destination = Path(folder, "site.toml"), urlsplit(store.url)
        places = {"listen": free_address(), "relay": f"127.0.0.1:{listener.getsockname()[1]}"}
        site.write_text(CONFIGURATION.format(**json.loads(sim.stdout.readline()), **places))
        with running(BINARY, "run", "--config", site):
            pushes = relay(listener, (destination.hostname, destination.port))
            # The first comes before every cell has been read.
            counts = [next(pushes) for _ in range(1 + PUSHES)][1:]
        sent, received, connections = (sum(column) / PUSHES for column in zip(*counts, strict=True))
        print(f"{store.ask('series/count')[0]} series arrived.")
    print(f"A push: {sent:.0f} bytes sent, {received:.0f} received, {connections:.1f} connections.")
    print(f"A day: {(sent + received) * MINUTES / 1e6:.1f} MB.")


if __name__ == "__main__":
    main()
