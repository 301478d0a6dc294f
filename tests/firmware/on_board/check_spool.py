import os
from array import array

from parts import Flash, PowerCut, Workbench, count_readings, noise, readings

from ladder.batch import Batch
from ladder.faults import Faults
from ladder.spool import Spool

FOLDER = "/flash/spool"


def batch(seq, boot="00112233aabb"):
    values = array("h", [5000 + noise(2000) for _ in range(242)])
    return Batch(boot, seq, seq * 3000, None, 63, values)


def drain(spool):
    batches = []
    while not spool.is_empty():
        while taken := spool.next():
            batches.append(taken)
        spool.release()
    return batches


def cut_at_every_write(flash, size_bytes, work):
    """For each write that `work` makes: what a new boot finds after a cut in it, and what was noted."""
    image, writes = bytes(flash.data), 0
    while True:
        flash.data[:] = image
        flash.power_on(writes_until_cut=writes)
        notes = []
        try:
            work(Spool(FOLDER, size_bytes, Faults()), notes)
            assert writes > 5
            return
        except PowerCut:
            flash.power_on()
        spool = Spool(FOLDER, size_bytes, Faults())
        spool.add(batch(0, boot="ffffffffffff"))
        assert spool.flush()
        found = drain(spool)
        assert found.pop().boot == "ffffffffffff"
        yield found, notes
        writes += 1


def check_power_cut_at_every_write_of_appends_loses_only_the_unflushed_tail():
    made = [batch(seq) for seq in range(24)]

    def append(spool, flushed):
        for start in range(0, 24, 4):
            for one in made[start : start + 4]:
                spool.add(one)
            assert spool.flush()
            flushed.append(start + 4)

    for found, flushed in cut_at_every_write(Flash(64), 1 << 20, append):
        assert len(found) >= max(flushed + [0])
        assert [(one.seq, one.values) for one in found] == [
            (one.seq, one.values) for one in made[: len(found)]
        ]


def check_power_cut_at_every_write_of_thinning_and_draining_corrupts_nothing():
    flash, made = Flash(128), [batch(seq) for seq in range(60)]
    spool = Spool(FOLDER, 32768, Faults())
    for one in made:
        spool.add(one)
    spool.flush()

    def thin_then_drain(spool, acked):
        for _ in range(50):
            spool.make_room()
        assert spool.lost_readings
        while not spool.is_empty():
            while taken := spool.next():
                acked.append(taken.seq)
            spool.release()

    for found, acked in cut_at_every_write(flash, 32768, thin_then_drain):
        assert all(one.values == made[one.seq].values[: len(one.values)] for one in found)
        assert set(range(40, 60)) <= {one.seq for one in found} | set(acked)


def check_power_cut_costs_at_most_the_last_60_s():
    flash = Flash(256)
    bench = Workbench(sigma=20)
    made_ms, add = [], bench.node.outbox.add

    def note(one, now_ms):
        made_ms.append(one.up_ms)
        add(one, now_ms)

    bench.node.outbox.add = note
    oldest_ms = on_flash = 0
    for second in range(420):
        bench.levels[0] = 9000 if second in (150, 170, 290) else 3000
        bench.run(1)
        waiting = [slip.batch.up_ms for slip in bench.node.outbox.fresh]
        if bench.spool.unflushed_readings:
            waiting.append(made_ms[on_flash])
        else:
            on_flash = len(made_ms) - len(waiting)
        oldest_ms = max(oldest_ms, bench.clock.up_ms() - min(waiting + [10**9]))
    assert 40_000 < oldest_ms <= 60_000
    flash.power_on()
    survivors = {message["up_ms"] for message in Workbench().collect()}
    assert survivors >= {up_ms for up_ms in made_ms if up_ms <= 360_000}


def check_flash_is_not_touched_while_acks_come():
    flash = Flash(64)
    bench = Workbench(sigma=80)
    image = bytes(flash.data)
    bench.node.reporter.send_all(120)
    for _ in range(40):
        bench.run(3)
        bench.collect()
    assert flash.data == image


def check_full_spool_thins_the_oldest_first_and_counts_every_lost_reading():
    flash = Flash(128)
    bench = Workbench(sigma=80, spool_kib=64)
    made, add = {}, bench.node.outbox.add

    def note(one, now_ms):
        made[one.seq] = (one.up_ms, list(one.values), one.readings())
        add(one, now_ms)

    bench.node.outbox.add = note
    for _ in range(50):
        bench.drive_by()
        bench.rest(20)
        assert bench.spool.used_bytes <= 65536
    bench.node.save()
    lost = bench.node.status()["lost_readings"]
    flash.power_on()
    rebooted = Workbench(spool_kib=64)
    assert rebooted.node.status()["lost_readings"] == lost > 0
    messages = rebooted.collect()
    assert count_readings(messages) + lost == sum(count for _, _, count in made.values())
    for message in messages:
        up_ms, values, _ = made[message["seq"]]
        sent = message["raw"]["p4"]
        assert message["up_ms"] == up_ms and sent == [values[5 + 4 * index] for index in range(len(sent))]
    times = [up_ms for up_ms, _ in readings(messages)]
    assert times == sorted(times) and times[0] < 240_000
    assert max(later - earlier for earlier, later in zip(times, times[1:])) < 20 * 60_000
    assert [message["seq"] for message in messages[-400:]] == list(range(len(made) - 400, len(made)))
    old = [value for up_ms, value in readings(messages, "p4") if up_ms < times[-1] // 3]
    assert len(old) < 200 and max(old) < 9500  # no lone row from the top of a pass


def check_many_short_boots_lose_nothing():
    Flash(128)
    for boot in range(40):
        spool = Spool(FOLDER, 32768, Faults())
        spool.add(batch(0, boot=f"{boot:012d}"))
        spool.flush()
        for _ in range(60):
            spool.make_room()
    assert [int(one.boot) for one in drain(spool)] == list(range(40)) and spool.lost_readings == 0


def check_file_system_smaller_than_the_spool_keeps_the_newest_and_counts_the_rest():
    Flash(64)
    bench = Workbench(sigma=80)
    bench.node.reporter.send_all(1200)
    bench.run(1199.95)
    bench.node.save()
    messages = bench.collect()
    assert readings(messages)[-1][0] == 1_199_900
    assert count_readings(messages) + bench.spool.lost_readings == 23_999 * 4 + 400 * 2


def check_spool_that_cannot_be_written_still_delivers_from_memory():
    bench = Workbench("no/such/folder")
    bench.run(70)
    assert "spool" in bench.node.faults.by_part and len(readings(bench.collect())) == 221


def check_file_of_a_newer_version_is_refused_and_left_untouched():
    Flash(128)
    os.mkdir(FOLDER)
    newer = b"SWSP\x02 and whatever version 2 may hold"
    with open(FOLDER + "/00000007", "wb") as file:
        file.write(newer)
    bench = Workbench(sigma=80, spool_kib=32)
    bench.node.reporter.send_all(600)
    bench.run(600)
    assert bench.spool.lost_readings and bench.collect()
    assert "version 2" in bench.node.status()["faults"]["spool_version"]
    assert os.listdir(FOLDER) == ["00000007"]
    with open(FOLDER + "/00000007", "rb") as file:
        assert file.read() == newer


def check_damaged_file_gives_its_sound_start_and_the_next_file_is_whole():
    flash = Flash(64)
    spool = Spool(FOLDER, 1 << 20, Faults())
    for seq in range(25):
        spool.add(batch(seq))
    spool.flush()
    with open(FOLDER + "/00000000", "r+b") as file:
        file.seek(2000)
        file.write(b"rot")
    flash.power_on()
    faults = Faults()
    found = [one.seq for one in drain(Spool(FOLDER, 1 << 20, faults))]
    assert (
        found[:4] == [0, 1, 2, 3] and 4 not in found and found[-1] == 24 and "spool_damage" in faults.by_part
    )
    for _ in range(60):
        faults.mark_sent()
    assert not faults.by_part


def check_flash_lasts_ten_years_with_no_link():
    flash = Flash(2048)
    bench = Workbench(sigma=80)
    bench.run(71)
    bench.rest(720)
    # littlefs needs weeks to even the wear out, which the benchmark shows. Here it is shared among the 180
    # blocks that a full spool leaves free.
    assert sum(flash.erases) * 2 * 3653 / 180 < 100_000
