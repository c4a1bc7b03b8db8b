"""pymodbus's own server, as a device that is independent of the simulator."""

import asyncio
import threading

from pumpedge_sim.loopback import HOST, free_port, is_listening, wait_for


def serve(data, framer, cleanup):
    """Serve a list of SimData as device 1, and return the port."""
    # Older releases of pymodbus lack these, and must still collect the other tests.
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import SimDevice

    port = free_port()
    loop = asyncio.new_event_loop()

    async def start():
        server = ModbusTcpServer(SimDevice(1, data), framer=framer, address=(HOST, port))
        await server.serve_forever(background=True)
        return server

    # The loop runs only in a thread of its own, since Playwright may have one in this thread.
    threading.Thread(target=loop.run_forever, daemon=True).start()
    cleanup(loop.call_soon_threadsafe, loop.stop)
    server = asyncio.run_coroutine_threadsafe(start(), loop).result()
    cleanup(lambda: asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result())
    wait_for(lambda: is_listening(port))
    return port
