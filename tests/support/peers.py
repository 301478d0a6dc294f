"""The collector's peers on loopback: a node that waits for its acks, and a webhook."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from support.servers import free_port, wait_for


class Publisher:
    def __init__(self, port, site="hilltop", login=None):
        self.site, self.acks = site, []
        self.client = Client(CallbackAPIVersion.VERSION2)
        if login:
            self.client.username_pw_set(*login)
        subscribed = threading.Event()
        self.client.on_connect = lambda client, *_: client.subscribe(f"silowatch/{site}/+/ack")
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = lambda _c, _d, message: self.acks.append(
            json.loads(message.payload) | {"node": message.topic.split("/")[2]}
        )
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert subscribed.wait(30)

    def publish(self, message, node="north-1", leaf="readings"):
        payload = message if isinstance(message, bytes) else json.dumps(message)
        self.client.publish(f"silowatch/{self.site}/{node}/{leaf}", payload)

    def is_acked(self, message, node="north-1"):
        return any(
            (a["node"], a["boot"], a["seq"]) == (node, message["boot"], message["seq"]) for a in self.acks
        )

    def deliver(self, *messages, node="north-1"):
        for message in messages:
            self.publish(message, node)
        wait_for(lambda: all(self.is_acked(message, node) for message in messages), what="acks")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()


class Webhook:
    """Takes Apprise's json:// posts. It is down until started."""

    def __init__(self, refusing=None):
        self._refusing = refusing  # a title
        self.port, self.posts, self._server = free_port(), [], None
        self.times_s = []  # of the posts
        self.url = f"json://127.0.0.1:{self.port}/hook"

    @property
    def titles(self):
        return [post["title"] for post in self.posts]

    def start(self):
        posts, times_s, refusing = self.posts, self.times_s, self._refusing

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                post = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if post["title"] != refusing:
                    times_s.append(time.time())
                    posts.append(post)
                self.send_response(400 if post["title"] == refusing else 200)
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
