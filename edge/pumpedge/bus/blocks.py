"""A block is the run of registers that one request reads, with the points that lie in it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.bus.readings.points import BusPoint

# The function codes that read (Modbus application protocol 1.1b3, section 6)
READ_COILS = 1
READ_DISCRETE_INPUTS = 2
READ_HOLDING_REGISTERS = 3
READ_INPUT_REGISTERS = 4

FUNCTIONS = {
    "coil": READ_COILS,
    "discrete": READ_DISCRETE_INPUTS,
    "holding": READ_HOLDING_REGISTERS,
    "input": READ_INPUT_REGISTERS,
}
BIT_FUNCTIONS = (READ_COILS, READ_DISCRETE_INPUTS)

# The most that one request may ask for
MAX_REGISTERS = 125
MAX_BITS = 2000


def reply_data_size(function: int, count: int) -> int:
    """Return the number of data bytes in the reply to a read of `count` registers or bits."""
    if function in BIT_FUNCTIONS:
        return (count + 7) // 8
    return 2 * count


def bit_at(data: bytes, offset: int) -> int:
    """Return one coil or discrete input from a reply, which packs eight to a byte."""
    return (data[offset // 8] >> (offset % 8)) & 1


class Block:
    """`count` registers or bits of one device's table, from `address` on."""

    def __init__(self, bus: str, device: int, table: str, address: int, count: int = 0) -> None:
        self.bus = bus
        self.device = device
        self.table = table
        self.address = address
        self.count = count
        self.function = FUNCTIONS[table]
        self.holds_bits = self.function in BIT_FUNCTIONS
        self.points: list[BusPoint] = []

    @property
    def end(self) -> int:
        """The address after the block's last register."""
        return self.address + self.count

    @property
    def data_size(self) -> int:
        """The number of data bytes in a reply."""
        return reply_data_size(self.function, self.count)

    def shares_table_with(self, point: "BusPoint") -> bool:
        return point.bus == self.bus and point.device == self.device and point.table == self.table

    def holds(self, point: "BusPoint") -> bool:
        """Return whether a reply has all of the point's registers."""
        is_inside = self.address <= point.address and point.end <= self.end
        return is_inside and self.shares_table_with(point)

    def registers_of(self, point: "BusPoint", data: bytes) -> bytes:
        """Return a point's share of a reply. A single bit comes back as a register of 0 or 1."""
        first = point.address - self.address
        if self.holds_bits:
            return bytes((0, bit_at(data, first)))

        end = point.end - self.address
        return data[2 * first : 2 * end]

    def store(self, data: bytes, heard_at: float) -> None:
        """Give each point its share of a reply that came at the monotonic time `heard_at`."""
        for point in self.points:
            point.registers = self.registers_of(point, data)
            point.heard_at = heard_at

        # The judge and the guards compare points, so they wait until the reply is shared out.
        if self.points and (judge_reply := self.points[0].judge_reply):
            judge_reply(self.points)
        for point in self.points:
            point.tell_observers()
