"""One poll of every polled bus.

Requests that have been failing go last and seldom, so that the rest keep their period.
"""

from pumpedge.bus.devices import device_name
from pumpedge.bus.errors import BusError, Contended, LineDown
from pumpedge.bus.polling.padding import check_for_padding
from pumpedge.bus.polling.plan import plan_blocks, stated_max_registers
from pumpedge.bus.polling.schedule import DeviceSchedule, ReadGroup, is_silence
from pumpedge.bus.readings.points import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from pumpedge.bus.blocks import Block
    from pumpedge.bus.polling.master import Master
    from pumpedge.bus.polling.schedule import Retry, ScheduledRead
    from pumpedge.bus.readings.points import BusPoint, FreshSince
    from pumpedge.station.settings import Settings


class Poller:
    """Decides which requests each poll sends, and in what order.

    It is handed all that depends on the machine. `clock` gives monotonic seconds. `make_master`
    takes the settings and a bus's name. `store_reply` must pass a reply's data to `Block.store`,
    under a lock if other threads use the points.
    """

    def __init__(
        self,
        settings: "Settings",
        points: "list[BusPoint]",
        clock: "Callable[[], float]",
        make_master: "Callable[[Settings, str], Master]",
        store_reply: "Callable[[Block, bytes], None]",
    ) -> None:
        self._clock = clock
        self._store_reply = store_reply

        blocks = plan_blocks(settings, points)
        self._devices = _schedule_devices(settings, blocks)
        self._masters: dict[str, Master] = {}
        for block in blocks:
            if block.bus not in self._masters:
                self._masters[block.bus] = make_master(settings, block.bus)

        # These describe the poll that is under way.
        self._started_at = NEVER
        self._has_met_silence = False
        self._keep_going: Callable[[], bool] = lambda: True

    def open(self) -> float:
        """Open what can be opened. Return the monotonic time from which it can be read."""
        ready_at = NEVER
        for master in self._masters.values():
            try:
                master.open()
            except LineDown:
                continue  # The first poll reports it.
            ready_at = max(ready_at, master.free_at)
        return ready_at

    def close(self) -> None:
        for master in self._masters.values():
            master.close()

    def contended_buses(self) -> list[str]:
        """Return the names of the buses on which another master has lately been heard."""
        return [bus for bus, master in self._masters.items() if master.is_contended]

    def poll(self, deadline: float, keep_going: "Callable[[], bool]") -> "FreshSince":
        """Read the points. Return, for each polled bus, the time at which this poll started.

        `deadline` is the monotonic time of the next poll. `keep_going` is asked before each
        request.
        """
        self._started_at = self._clock()
        self._has_met_silence = False
        self._keep_going = keep_going

        for device in self._devices:
            self._send_sound_reads(device)
        self._send_retries(deadline)

        for master in self._masters.values():
            master.end_poll()
        return dict.fromkeys(self._masters, self._started_at)

    def explain_unread(self, point: "BusPoint") -> str:
        """Say why the last poll did not read a point."""
        device = next(device for device in self._devices if device.name == point.device_name)
        if device.silences:
            return str(device.error)

        for read in device.reads():
            if point in read.block.points and read.error:
                return f"{read.error} for {point.name}"
        return f"{point.name} was not read"

    def _send_sound_reads(self, device: DeviceSchedule) -> None:
        """Send those of a device's reads that have not been failing, once each in this poll."""
        for group in device.groups:
            for read in group.reads:
                is_sound = device.silences == 0 and read.silences == 0
                if is_sound and read.tried_at < self._started_at:
                    self._send(device, group, read)

    def _send_retries(self, deadline: float) -> None:
        retries: list[Retry] = []
        for device in self._devices:
            retries += device.retries()

        # The index breaks ties, since MicroPython's sort is not stable.
        for retry in sorted(retries, key=lambda retry: (retry.due_at, retries.index(retry))):
            if not self._may_send(retry, deadline):
                continue
            was_answered = self._send(retry.device, retry.group, retry.read)
            if was_answered:
                self._send_sound_reads(retry.device)

    def _may_send(self, retry: "Retry", deadline: float) -> bool:
        now = self._clock()
        if now < retry.due_at:
            return False

        # One silence a poll is allowed even where it cannot fit, or a device would never return.
        if not self._has_met_silence:
            return True

        block = retry.read.block
        master = self._masters[block.bus]
        starts_at = max(now, master.free_at)
        return starts_at + master.timeouts.failure_seconds(block.device) <= deadline

    def _send(self, device: DeviceSchedule, group: ReadGroup, read: "ScheduledRead") -> bool:
        """Send one read, and tell the schedule how it went. Return whether the device answered."""
        if not self._keep_going():
            return False

        error = None
        try:
            self._read_and_store(group, read)
        except Contended:
            return False  # It is no fault of the device's.
        except BusError as failure:
            error = failure

        now = self._clock()
        device.note_outcome(read, error, now)
        was_answered = not is_silence(error)
        if not was_answered:
            self._has_met_silence = True

        was_just_split = group.review(now)
        if was_just_split:
            self._send_sound_reads(device)
        return was_answered

    def _read_and_store(self, group: ReadGroup, read: "ScheduledRead") -> None:
        master = self._masters[read.block.bus]
        data = master.read(read.block)

        if read is group.joined:
            if group.unproven:
                data = check_for_padding(group, data, master)
            if group.is_padded:
                return
        self._store_reply(read.block, data)


def _schedule_devices(settings: "Settings", blocks: "list[Block]") -> list[DeviceSchedule]:
    """Return a schedule for each device. The blocks must come device by device."""
    devices: list[DeviceSchedule] = []
    for block in blocks:
        name = device_name(block.bus, block.device)
        if not devices or devices[-1].name != name:
            devices.append(DeviceSchedule(name))

        # Whoever sets `max_registers` knows how much the device gives in one read.
        check_padding = stated_max_registers(settings, block.bus, block.device) is None
        devices[-1].groups.append(ReadGroup(block, check_padding))
    return devices
