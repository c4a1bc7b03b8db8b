"""Probing the buses that are polled: whether each read works, and whether a poll fits."""

import contextlib
import time

from pumpedge.bus.blocks import Block
from pumpedge.bus.errors import SECOND_MASTER, BusError, Contended, LineDown, Refused
from pumpedge.bus.polling.plan import plan_blocks, split_block
from pumpedge.core.flags import HEARTBEAT_STOPPED
from pumpedge.probing.diagnosis import Diagnosis
from pumpedge.probing.failure_cures import cure_for_failure
from pumpedge.probing.joined_reads import differs_from_single_reads, values_in
from pumpedge.probing.trial_reads import TrialReader

BUSY_SHARE = 0.8  # A poll that takes more of its period than this is too slow.
CONNECT_DELAYS_SECONDS = (2, 5)  # These are tried on a device that may be deaf at first.
HEARTBEAT_PATIENCE = 2  # A beat is awaited for this many times the longest heartbeat's `seconds`.
LOOKS_PER_HEARTBEAT = 7  # in the shortest heartbeat's `seconds`


class PolledProbe:
    """Sends the agent's own requests, and adds the problems that it meets to a diagnosis."""

    def __init__(self, diagnosis: Diagnosis) -> None:
        self._diagnosis = diagnosis
        self._settings = diagnosis.settings
        self._blocks = plan_blocks(self._settings, diagnosis.table.points)
        self._reader = TrialReader(self._settings, sorted({block.bus for block in self._blocks}))
        self._delay_cures: dict[str, str | None] = {}  # by bus, since each takes seconds to find

    def run(self, quiet_seconds: float) -> str | None:
        """Probe the buses, and then listen to each for `quiet_seconds`.

        Return a remark on the time that a poll takes, or None if no bus is polled.
        """
        if not self._blocks:
            return None

        with contextlib.closing(self._reader):
            errors = {block: self._reader.try_read(block) for block in self._blocks}
            sound_blocks = [block for block in self._blocks if errors[block] is None]
            answering_buses = {block.bus for block in sound_blocks}

            for block, error in errors.items():
                if error is None:
                    self._examine_sound_block(block)
                else:
                    self._examine_failed_block(block, error, block.bus in answering_buses)

            self._await_guards(sound_blocks)
            self._listen_for_second_master(quiet_seconds)
        return self._judge_timing()

    def _examine_sound_block(self, block: Block) -> None:
        parts = split_block(block)
        if len(parts) == 1:
            return

        joined_values = values_in([block])
        sound_parts = [part for part in parts if self._reader.try_read(part) is None]
        if differs_from_single_reads(self._reader, block, joined_values, sound_parts):
            self._advise_single_reads(block, "a joined read differs from single ones")
            for part in sound_parts:  # The report is to show the values that can be believed.
                self._reader.try_read(part)

    def _examine_failed_block(self, block: Block, error: BusError, others_answer: bool) -> None:
        parts = split_block(block)
        if len(parts) == 1 or isinstance(error, LineDown | Contended):
            self._explain(block, error, others_answer)
            return

        part_errors = {}
        for part in parts:
            part_error = self._reader.try_read(part)
            if part_error is not None:
                part_errors[part] = part_error

        if not part_errors:
            self._advise_single_reads(block, f"a joined read fails ({error})")
        elif len(part_errors) == len(parts):
            self._explain(block, error, others_answer)
        else:
            for part, part_error in part_errors.items():
                self._explain(part, part_error, others_answer=True)

    def _advise_single_reads(self, block: Block, cause: str) -> None:
        cure = f"add [[device]] with id = {block.device} and max_registers = 1"
        self._diagnosis.add_for_points(f"{cause}: {cure}", block.points)

    def _explain(self, block: Block, error: BusError, others_answer: bool) -> None:
        bus = self._settings["bus"][block.bus]

        cure = None
        if bus["host"] and not isinstance(error, LineDown | Refused):
            if block.bus not in self._delay_cures:
                self._delay_cures[block.bus] = self._find_connect_delay(block)
            cure = self._delay_cures[block.bus]

        if cure is None:
            master = self._reader.masters[block.bus]
            cure = cure_for_failure(error, block, master, bus, others_answer)
        self._diagnosis.add_for_points(f"{error}: {cure}", block.points)

    def _find_connect_delay(self, block: Block) -> str | None:
        """Return the cure for a serial server that is deaf for a while after it accepts."""
        master = self._reader.masters[block.bus]
        for seconds in CONNECT_DELAYS_SECONDS:
            master.close()
            try:
                master.open()
                time.sleep(seconds)
                master.read(block)
            except BusError:
                continue
            return f"it answers with connect_delay_seconds = {seconds}"
        return None

    def _await_guards(self, blocks: list[Block]) -> None:
        """Go on reading until the guards have had their chance to vouch for the inputs."""
        table = self._diagnosis.table
        if not any(point.is_guard for point in table.points):
            return

        devices = self._settings["device"] or ()
        beat_seconds = [device["heartbeat"]["seconds"] for device in devices if device["heartbeat"]]
        deadline = time.monotonic() + HEARTBEAT_PATIENCE * max(beat_seconds, default=0)

        while True:
            # Twice round, so that each guard register is read both before and after its input.
            for block in [*blocks, *blocks]:
                self._reader.try_read(block)
            self._diagnosis.readings()

            awaits_a_beat = table.flags & HEARTBEAT_STOPPED
            if not awaits_a_beat or time.monotonic() > deadline:
                return
            time.sleep(min(beat_seconds) / LOOKS_PER_HEARTBEAT)

    def _listen_for_second_master(self, seconds: float) -> None:
        for bus, master in self._reader.masters.items():
            with contextlib.suppress(BusError):
                master.listen(seconds)
            if master.is_contended:
                self._diagnosis.add(f"{SECOND_MASTER} to take its readings instead", f"bus {bus}")

    def _judge_timing(self) -> str:
        period = self._settings["station"]["poll_seconds"]
        masters = self._reader.masters

        duration = sum(self._reader.seconds[block] for block in self._blocks)
        for name in masters:
            bus = self._settings["bus"][name]
            if not bus["keep_connection"]:
                duration += bus["connect_delay_seconds"]
        retry_seconds = max(master.timeouts.failure_seconds() for master in masters.values())

        remark = f"A poll takes {duration * 1000:.0f} ms of its {period:g} s period."
        if duration > BUSY_SHARE * period:
            problem = "the bus is too slow: raise poll_seconds or the baud rate"
            self._diagnosis.add(problem, "timing")
        elif duration + retry_seconds > period:
            remark += f" Each retry of a dead device ({retry_seconds:.2f} s) would delay one poll."
        return remark
