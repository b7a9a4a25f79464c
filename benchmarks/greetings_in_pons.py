"""The greetings of `peers.py` in PONS, at its default scan interval. Prints how many arrived."""

import sys

import pons


class Greeter(pons.routing.Router):
    def on_peer_discovered(self, peer_id: int) -> None:
        self.send(
            peer_id,
            pons.Message("hi", self.my_id, peer_id, 1000, self.env.now, metadata={"is_bundle": False}),
        )


movement = pons.OneMovement.from_file(sys.argv[1])
radio = pons.NetworkSettings("radio", range=200, bandwidth=6_000_000, delay=0.1)
nodes = pons.generate_nodes(movement.num_nodes, net=[radio], router=Greeter())
quiet = {"movement_logger": False, "peers_logger": False}
simulation = pons.NetSim(3600, nodes, (movement.width, movement.height), movement.moves, config=quiet)
simulation.setup()
simulation.run()
print(simulation.net_stats["rx"])
