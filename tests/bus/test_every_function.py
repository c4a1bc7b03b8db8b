"""The frames of every public function, as pymodbus's own client and server exchange them."""

import pytest

from overheard import Overheard
from pumpedge.bus.listening.findings import Pair, Unused
from pumpedge.bus.listening.layouts import PUBLIC_FUNCTIONS
from pumpedge_sim.loopback import HOST
from pymodbus_peer import serve

pytestmark = pytest.mark.newest_libraries


def use_every_function(client):
    from pymodbus.pdu.file_message import FileRecord

    client.write_register(0, 700)
    client.write_registers(1, [701, 702])
    client.read_holding_registers(0, count=3)
    client.read_input_registers(0, count=2)
    client.write_coil(0, True)
    client.write_coils(0, [True, False, True])
    client.read_coils(0, count=20)
    client.read_discrete_inputs(0, count=1)
    client.read_exception_status()
    client.diag_read_bus_message_count()
    client.diag_query_data(b"hi")
    client.diag_get_comm_event_counter()
    client.diag_get_comm_event_log()
    client.report_device_id()
    client.read_file_record([FileRecord(file_number=1, record_number=2, record_length=2)])
    client.write_file_record([FileRecord(file_number=1, record_number=2, record_data=b"abcd")])
    client.mask_write_register(address=5, and_mask=0x00F2, or_mask=0x0025)
    client.readwrite_registers(read_address=1, read_count=2, write_address=2, values=[703])
    client.read_fifo_queue(address=0)
    client.read_device_information()
    client.read_holding_registers(60000, count=1)


@pytest.fixture(params=["rtu", "ascii"])
def findings(request, cleanup):
    from pymodbus import FramerType
    from pymodbus.client import ModbusTcpClient
    from pymodbus.simulator import DataType, SimData

    framer = FramerType(request.param)
    port = serve([SimData(0, values=[0] * 40, datatype=DataType.REGISTERS)], framer, cleanup)
    line = Overheard(framing=request.param, bytewise=True)

    def overhear(_is_sent, packet):
        line.play(packet, 0.02)
        return packet

    with ModbusTcpClient(HOST, port=port, framer=framer, trace_packet=overhear) as client:
        use_every_function(client)
    return line.play(2).findings


def test_every_frame_is_understood(findings):
    assert [finding for finding in findings if isinstance(finding, Unused)] == []

    functions = {finding.request.function for finding in findings if isinstance(finding, Pair)}
    assert functions == set(PUBLIC_FUNCTIONS)


def test_function_23_gives_what_it_reads_and_what_it_writes(findings):
    (pair,) = [item for item in findings if isinstance(item, Pair) and item.request.function == 23]
    assert pair.request.write == ((1, "holding", 2, 1), (703).to_bytes(2))
    assert pair.request.read == (1, "holding", 1, 2)
    assert pair.reply.data == (701).to_bytes(2) + (703).to_bytes(2)
