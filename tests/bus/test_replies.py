"""The inputs of one reply, judged together, whether it was polled or overheard."""

import random
import struct

import pytest

from pumpedge.bus.polling.plan import plan_blocks, split_block
from pumpedge.bus.readings.points import NEVER
from pumpedge.bus.readings.table import PointTable
from pumpedge.core import Station
from pumpedge.station.consistency import settings_from
from pumpedge_sim.loopback import wait_for
from support import NOW, RPM, Q, document, quick, steady

STAGE = {"device": 1, "type": "int16", "scale": 0.01}
TIGHT = {"range": [2, 20]}
STAGE_KEYS = {
    "a range": TIGHT,
    "no range": {},
    "a range with 0, and max_jump": {"range": [0, 25], "max_jump": 5},
    "0 as a code": {"invalid": [0]},
}
SOUND = [957, 1517, RPM, 0]  # the two stages and two speeds
NO_VALUE = -0x8000


def plc(stage_keys=TIGHT, content=None):
    """Two stages and two speeds, in the first four registers of device 1."""
    content = content or document()
    content["headwater"] = STAGE | {"address": 0} | stage_keys
    content["tailwater"] = STAGE | {"address": 1} | stage_keys
    content["unit"] = [
        {
            "id": unit,
            "no_flow_speed": 350,
            "speed": {"device": 1, "address": address, "type": "int16"},
        }
        for unit, address in (("1", 2), ("2", 3))
    ]
    content["rating"][0]["units"] = ["1", "2"]
    return content


class Polls:
    """Takes the registers of each device in turn, once a second, and returns the record."""

    def __init__(self, content):
        settings = settings_from(content)
        self.table = PointTable(settings)
        self._blocks = plan_blocks(settings, self.table.points)
        self._station = Station(settings)
        self._second = 0

    def __call__(self, *replies):
        self._second += 1
        for block, words in zip(self._blocks, replies, strict=True):
            block.store(struct.pack(f">{len(words)}h", *words), self._second)
        return self.record()

    def answer_from(self, words):
        """Poll a device that has these words at their addresses, and zeros elsewhere."""
        self._second += 1
        for order, block in enumerate(self._blocks):
            reply = [words.get(address, 0) for address in range(block.address, block.end)]
            block.store(struct.pack(f">{block.count}h", *reply), self._second + order / 100)
        return self.record()

    def record(self):
        readings = self.table.readings({"main": self._second})
        self._station.step(readings, 1, NOW, self.table.flags)
        return self._station.record()


def qualities(record):
    return {unit["quality"] for unit in record["units"].values()}


@pytest.mark.parametrize("stage_keys", STAGE_KEYS.values(), ids=STAGE_KEYS)
@pytest.mark.parametrize("filler", [0, -1])
@pytest.mark.parametrize("sound_polls", [0, 3])
def test_a_filled_reply_is_never_a_stop(stage_keys, filler, sound_polls):
    poll = Polls(plc(stage_keys))
    for _ in range(sound_polls):
        poll(SOUND)
    for _ in range(30):
        record = poll([filler] * 4)
        assert qualities(record) == {"missing"}
        assert "reply_doubted" in record["flags"]
    assert poll(SOUND)["quality"] == "good"


def test_stages_of_zeros_give_no_good_discharge_beside_a_live_speed():
    poll = Polls(plc({}))
    poll(SOUND)
    assert "good" not in {poll([0, 0, RPM, RPM])["quality"] for _ in range(30)}


def test_stages_that_come_down_to_zero_by_themselves_are_believed():
    poll = Polls(plc({}))
    for level in [20, 15, 10, 5, 0, 0, 0]:
        assert poll([level, level, 0, 0])["quality"] == "good"


def restarted(content, *replies):
    """Polls that carry on from the record of these replies, or from none."""
    earlier = Polls(content)
    earlier.table.carry_on(settings_from(content), None)
    records = [earlier(words) for words in replies]

    poll = Polls(content)
    poll.table.carry_on(settings_from(content), records[-1] if records else None)
    return poll


@pytest.mark.parametrize("stage_keys", [{}, {"datum": 7}, {"offset": 3, "uom": "m"}], ids=str)
@pytest.mark.parametrize(
    ("earlier", "quality"),
    [
        ([], "good"),
        ([[0, 0, 0, 0]], "good"),
        ([[3, 2, 0, 0]], "good"),
        ([SOUND], "missing"),
        ([SOUND] + [[0, 0, 0, 0]] * 30, "missing"),
    ],
    ids=["a new station", "dry", "nearly dry", "in water", "already doubted"],
)
def test_stages_of_zeros_after_a_start_are_judged_by_the_last_record(stage_keys, earlier, quality):
    assert restarted(plc(stage_keys), *earlier)([0, 0, 0, 0])["quality"] == quality


@pytest.mark.parametrize(("stage_keys", "filler"), [(TIGHT, 0), ({}, -1)])
def test_a_new_station_still_doubts_a_filled_reply(stage_keys, filler):
    assert restarted(plc(stage_keys))([filler] * 4)["quality"] == "missing"


def test_speeds_are_judged_by_the_ratings_of_the_last_reload():
    content = plc()
    poll = Polls(content)
    assert "reply_doubted" in poll([3000, 1517, 1500, 0])["flags"]

    content["rating"][0]["design_speed"] = 1480
    poll.table.carry_on(settings_from(content), None)
    assert "reply_doubted" not in poll([3000, 1517, 1500, 0])["flags"]


def test_two_stages_that_jump_at_once_put_a_zero_in_doubt():
    poll = Polls(plc({"max_jump": 5}))
    poll(SOUND)
    assert poll([100, 200, RPM, 0])["units"]["2"]["quality"] == "missing"


def test_a_zero_is_doubted_exactly_when_two_inputs_of_its_reply_are_impossible():
    chance = random.Random(1)
    poll = Polls(plc())
    for _ in range(500):
        stages = [chance.choice([level, level, NO_VALUE, -9999, 3000, 100]) for level in SOUND[:2]]
        speed = chance.choice([RPM, 0, NO_VALUE, 5000, -700])
        impossible = sum(word in (3000, 100, 5000, -700) for word in [*stages, speed])

        unit = poll([*stages, speed, chance.choice([0, 0, -2, 3])])["units"]["2"]
        assert unit["quality"] == ("missing" if impossible >= 2 else "good")


def test_one_stage_that_fails_to_zero_spoils_only_itself():
    assert Polls(plc())([0, 1517, 0, 0])["quality"] == "good"


def test_two_codes_of_all_ones_leave_a_zero_alone():
    assert Polls(plc({"type": "uint16"}))([-1, -1, 0, 0])["quality"] == "good"


def test_a_speed_that_is_not_zero_stands_in_a_doubted_reply():
    assert Polls(plc())([0, 0, RPM, 0])["units"]["1"]["speed"] == RPM


def test_an_impossible_stage_keeps_its_own_flag():
    assert "headwater_implausible" in Polls(plc())([0, 0, 0, 0])["flags"]


def test_a_backup_counts_as_an_input_of_its_reply():
    content = plc()
    content["headwater"]["backup"] = content["tailwater"].copy()
    content["tailwater"]["device"] = 2
    assert qualities(Polls(content)([0, 0, 0, 0], [1517])) == {"missing"}


def test_failed_loops_of_zeros_are_a_sign():
    content = plc({"loop": {"counts": [4000, 20000], "span": [0, 20]}})
    del content["headwater"]["scale"], content["tailwater"]["scale"]
    assert qualities(Polls(content)([0, 0, 0, 0])) == {"missing"}


def test_the_dead_loops_of_idle_units_leave_their_contacts_alone():
    content = plc()
    for address, unit in enumerate(content["unit"], 4):
        unit["speed"]["loop"] = {"counts": [4000, 20000], "span": [0, 1000]}
        unit["running"] = {"device": 1, "address": address}
    assert Polls(content)([957, 1517, 0, 0, 0, 0])["quality"] == "good"


def test_fault_codes_of_zeros_in_a_live_reply_spoil_only_their_own_inputs():
    content = plc()
    loop = {"counts": [4000, 20000], "span": [0, 1000]}
    content["unit"][1]["speed"]["loop"] = loop
    content["unit"][1]["running"] = {"device": 1, "address": 4}
    content["meter"] = {"device": 1, "address": 5, "loop": loop}
    assert Polls(content)([957, 1517, RPM, 0, 0, 0])["quality"] == "good"


def test_two_stages_whose_code_is_zero_leave_a_zero_beside_a_live_speed_alone():
    assert Polls(plc({"invalid": [0]}))([0, 0, RPM, 0])["units"]["2"]["quality"] == "good"


@pytest.mark.parametrize("stage_keys", STAGE_KEYS.values(), ids=STAGE_KEYS)
@pytest.mark.parametrize("place", [{"address": 0, "table": "coil"}, {"address": 50}], ids=str)
def test_a_device_of_zeros_cannot_vouch_for_a_stop_in_another_reply(stage_keys, place):
    content = plc(stage_keys)
    content["unit"][0]["running"] = {"device": 1} | place
    poll = Polls(content)
    poll.answer_from({0: 957, 1: 1517, 2: RPM, 50: 1})
    assert {poll.answer_from({})["units"]["1"]["quality"] for _ in range(30)} == {"missing"}


def scattered_plc():
    content = plc({})
    content["tailwater"]["address"] = 20
    content["unit"][0]["speed"]["address"] = 40
    content["unit"][1]["speed"]["address"] = 60
    return content


def test_a_device_of_zeros_is_no_stop_though_no_two_inputs_share_a_reply():
    poll = Polls(scattered_plc())
    poll.answer_from({0: 957, 20: 1517, 40: RPM})
    poll.answer_from({0: 957})  # It fails in the middle of a poll.
    assert qualities(poll.answer_from({})) == {"missing"}


def test_a_device_that_has_a_live_input_is_believed_in_its_other_replies():
    poll = Polls(scattered_plc())
    poll.answer_from({0: 957, 20: 1517, 40: RPM})
    assert poll.answer_from({40: RPM})["units"]["2"]["quality"] == "good"


def test_scattered_stages_that_come_down_to_zero_are_believed():
    poll = Polls(scattered_plc())
    for level in [20, 15, 10, 5, 0, 0, 0]:
        assert poll.answer_from({0: level, 20: level})["quality"] == "good"


def test_another_devices_zero_is_left_alone():
    content = plc()
    content["unit"][1]["speed"]["device"] = 2
    assert Polls(content)([0, 0, 0], [0])["units"]["2"]["quality"] == "good"


@pytest.mark.parametrize("keys", [{}, {"bit": 2}, {"values": [4]}, {"scale": -1, "offset": 1}])
def test_a_contact_in_a_doubted_reply_is_not_believed(keys):
    content = plc()
    content["unit"][1] = {"id": "2", "running": {"device": 1, "address": 3} | keys}
    assert Polls(content)([0, 0, 0, 0])["units"]["2"]["speed"] is None


@pytest.mark.parametrize(
    ("key", "guard", "flag"),
    [("valid", {"values": [0]}, "not_valid"), ("scale_from", {}, "scale_unknown")],
)
def test_a_guard_in_a_doubted_reply_vouches_for_nothing(key, guard, flag):
    content = plc()
    guard = guard | {"device": 1, "address": 3}
    content["unit"][1]["speed"] = {"device": 2, "address": 0, key: guard}
    poll = Polls(content)
    poll(SOUND, [RPM])
    assert poll(SOUND, [RPM])["quality"] == "good"
    assert flag in poll([0, 0, 0, 0], [RPM])["flags"]


def test_a_zero_from_a_doubted_reply_is_not_vouched_for_later():
    """The guard is polled first, so it vouches at each poll for the reading of the poll before."""
    content = plc()
    for source in (content["headwater"], content["tailwater"]):
        source["device"] = 2
    for unit in content["unit"]:
        unit["speed"]["device"] = 2
    content["unit"][0]["speed"]["valid"] = {"device": 1, "address": 0, "values": [1]}

    settings = settings_from(content)
    table = PointTable(settings)
    guard, inputs = plan_blocks(settings, table.points)
    speeds = []
    for second, words in enumerate([SOUND, SOUND, [0, 0, 0, 0], SOUND, SOUND]):
        guard.store(b"\x00\x01", second)
        inputs.store(struct.pack(">4h", *words), second + 0.1)
        speeds.append(table.readings({"main": second})[2])
    assert speeds == [None, RPM, None, None, RPM]


def test_a_scale_from_is_applied_before_a_reply_is_judged():
    scale_from = {"address": 4, "type": "int16"}
    poll = Polls(plc(TIGHT | {"scale": 1, "scale_from": scale_from}))
    assert poll([*SOUND, -2])["quality"] == "good"


def test_a_reading_that_is_withdrawn_is_missing():
    poll = Polls(plc())
    poll(SOUND)
    poll.table.points[3].heard_at = NEVER
    assert poll.record()["units"]["2"]["flags"] == ["speed_missing"]


@pytest.mark.parametrize("mode", ["poll", "listen"])
@pytest.mark.parametrize("fault", ["zeroed", "filled"])
def test_a_filled_reply_through_real_frames(reader, mode, fault):
    read = reader(plc(content=quick(bus={"mode": mode})))
    read.true = 2 * Q
    read.until("good")
    read.rig.inject(fault, 1)
    read.until("missing", "reply_doubted")
    read.rig.clear(fault, 1)
    read.until("good")


def test_a_joined_read_that_the_agent_has_split_is_still_judged_as_one():
    settings = settings_from(plc({}))
    table = PointTable(settings)
    (joined,) = plan_blocks(settings, table.points)
    speeds = []
    for second, words in enumerate([SOUND, [0, 0, 0, 0], [0, 0, 0, 0], SOUND]):
        for order, (part, word) in enumerate(zip(split_block(joined), words, strict=True)):
            part.store(struct.pack(">h", word), second + order / 100)
        speeds.append(table.readings({"main": second})[3])
    assert speeds == [0, None, None, 0]


@pytest.mark.parametrize("silent_polls", [1, 2, 4])
def test_a_plc_that_comes_back_from_silence_with_zeros_is_no_stop(reader, silent_polls):
    read = reader(plc(content=quick()))
    read.true = 2 * Q
    read.until("good")
    read.rig.inject("dead", 1)
    for _ in range(silent_polls):
        read()
    read.rig.inject("zeroed", 1)
    read.rig.clear("dead", 1)
    read.until("missing", "reply_doubted")


def test_a_new_agent_believes_a_dry_station(make_rig, broker, heard):
    rig = make_rig(plc({}, quick()), broker, plant=lambda _: dict.fromkeys(steady(), 0))
    rig.gateway.start()
    assert wait_for(lambda: heard.records)[0]["quality"] == "good"


def test_an_agent_that_restarts_beside_a_plc_of_zeros_sees_no_stop(make_rig, broker, heard):
    rig = make_rig(plc({}, quick()), broker)
    rig.gateway.start()
    wait_for(lambda: heard.records)
    rig.gateway.kill()
    last = max(rig.gateway.committed())

    rig.inject("zeroed", 1)
    rig.gateway.start()
    later = wait_for(lambda: [record for record in heard.records if record["seq"] > last])
    assert "reply_doubted" in later[0]["flags"]


def test_a_status_word_is_no_running_pump(reader):
    content = quick()
    content["unit"][0] = {"id": "1", "running": {"device": 11, "address": 0}}
    content["rating"][0]["design_speed"] = 800
    read = reader(content, "status_word")
    assert read()["units"]["1"]["quality"] == "missing"
    assert read.bus.health["main/11"] == "speed_1 shows 1543, which is neither on nor off"


@pytest.mark.parametrize("mode", ["poll", "listen"])
def test_an_idle_unit_whose_controller_is_off(reader, mode):
    content = quick(bus={"mode": mode})
    content["unit"][0]["running"] = {"device": 3, "address": 0, "mask": 0xFF, "values": [4, 5]}
    read = reader(content, "controller_off:speed_1")
    read.true = 5 * Q
    assert read.until("good")["units"]["1"]["speed"] is None


@pytest.mark.parametrize(
    ("fault", "flag"),
    [
        ("backwards:speed_1", "reverse_rotation"),
        ("reads_zero:speed_1", "flow_while_stopped"),
        ("in_hertz:speed_1", "flow_while_stopped"),
    ],
)
def test_a_false_stop_through_real_frames(reader, fault, flag):
    content = quick()
    content["unit"][0]["speed"] |= {"type": "int16", "range": [-900, 900]}
    content["unit"][0]["meter"] = {"device": 20, "address": 0}
    read = reader(content, fault, plant=lambda _: steady() | {"meter_1": Q})
    assert flag in read.until("estimated")["units"]["1"]["flags"]


def test_a_wrong_contact_through_real_frames(reader):
    content = quick()
    content["unit"][0]["running"] = {"device": 3, "address": 0, "table": "coil"}
    assert reader(content, "wrong_contact").until("estimated")["flags"] == ["running_disagrees"]
