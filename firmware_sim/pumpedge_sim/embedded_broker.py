"""Run amqtt on the loopback port that the argument names. It is good for a demo, and no more."""

import asyncio
import sys

from amqtt.broker import Broker

from pumpedge_sim.loopback import HOST


async def _serve_for_ever(port: str) -> None:
    listeners = {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve_for_ever(sys.argv[1]))
