"""Paho, reading ahead and gathering what it sends, on real Mosquitto."""

import select

from paho.mqtt.enums import CallbackAPIVersion

from silowatch.sources.bulk_client import BulkClient
from support.servers import wait_for


def test_messages_of_any_size_come_back_whole_and_in_order_and_none_leaves_before_the_flush(mosquitto):
    client, subscribed, received = BulkClient(CallbackAPIVersion.VERSION2), [], []
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.on_message = lambda _client, _data, message: received.append(message.payload)
    client.connect("127.0.0.1", mosquitto.port)
    client.subscribe("echo")
    wait_for(lambda: client.loop(0.1) or subscribed)
    client.in_bulk, read_ahead = True, []
    sent = [bytes([index]) * size for index, size in enumerate([0, 1, 127, 128, 65_536, 3_000_000, 5] * 3)]
    for payload in sent:
        client.publish("echo", payload)
    assert not select.select([client.socket()], [], [], 0.3)[0]

    def exchange():
        client.flush()
        while client.has_read_ahead or select.select([client.socket()], [], [], 0)[0]:
            assert not client.loop_read()
            read_ahead.append(client.has_read_ahead)
        return len(received) == len(sent)

    wait_for(exchange)
    assert received == sent
    assert any(read_ahead)
    client.in_bulk = False
    client.disconnect()
