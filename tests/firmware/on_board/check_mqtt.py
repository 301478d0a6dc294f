from parts import failure

from ladder.mqtt import Session

CONNACK, SUBACK, PINGRESP = b"\x20\2\0\0", b"\x90\4\0\1\0\0", b"\xd0\0"


class Wire:
    def __init__(self, step=10_000):
        self.step, self.incoming, self.written = step, b"", bytearray()

    def read(self, size):
        size = min(size, self.step)
        data, self.incoming = self.incoming[:size], self.incoming[size:]
        return data or None

    def write(self, data):
        self.written.extend(data[: self.step])
        return min(len(data), self.step)


def opened(wire, limit=None):
    heard = []
    session = Session(wire, lambda *message: heard.append(message), limit)
    session.open("id", None, (b"s", b"w"), (b"ack", b"command"))
    wire.incoming = CONNACK + SUBACK
    while session.receive() or not session.send():
        pass
    assert session.subscribed
    return session, heard


def check_publishes_carry_no_packet_id_that_could_overflow():
    wire = Wire()
    session, _ = opened(wire)
    for _ in range(66_000):
        wire.written = bytearray()
        session.publish(b"t", b"x")
        assert session.send() and wire.written == b"\x30\4\0\1tx"


def check_packets_survive_being_split_at_every_byte():
    wire = Wire(step=1)
    session, heard = opened(wire)
    wire.incoming, wire.written = b"\x30\x87\x01\0\3ack" + b"x" * 130, bytearray()
    session.publish(b"t", b"y" * 200, retain=True)
    while session.receive() or not session.send():
        pass
    assert heard == [(b"ack", b"x" * 130)] and wire.written == b"\x31\xcb\x01\0\1t" + b"y" * 200


def check_huge_and_retained_messages_are_skipped():
    wire = Wire()
    session, heard = opened(wire)
    wire.incoming = b"\x30\x80\x80\x04" + bytes(65536) + b"\x31\4\0\1aR" + b"\x30\4\0\1aN"
    while session.receive():
        pass
    assert heard == [(b"a", b"N")]


def check_refusals_and_nonsense_break_the_session():
    for reply, reason in (
        (b"\x20\2\0\5", "login"),
        (b"\x90\4\0\1\x80\0", "subscription"),
        (b"\xff" * 9, "MQTT"),
    ):
        wire = Wire()
        wire.incoming = reply
        assert reason in failure(Session(wire, print, None).receive)


def check_send_limit_holds_until_a_ping_is_answered():
    wire = Wire()
    session, _ = opened(wire, limit=250)
    session.ping()
    for room in (True, True, False):
        session.publish(b"t", bytes(99))
        assert session.send() is room
    for room in (False, True):  # the first answer is to the ping from before the publishes
        wire.incoming = PINGRESP
        session.receive()
        assert session.send() is room
