"""amqtt on a loopback port, as a process. It is good for a demo and no more."""

import asyncio
import sys

from amqtt.broker import Broker

from pumpedge_sim.loopback import HOST


async def _serve(port: str) -> None:
    anyone = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    listener = {"type": "tcp", "bind": f"{HOST}:{port}"}
    await Broker({"listeners": {"default": listener}, "plugins": anyone}).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve(sys.argv[1]))
