from ladder.hardware import Stream

CERT_REQUIRED: int
PROTOCOL_TLS_CLIENT: int

class SSLContext:
    verify_mode: int
    def __init__(self, protocol: int, /) -> None: ...
    def load_verify_locations(self, certificates: bytes, /) -> None: ...
    def wrap_socket(
        self, plain: Stream, /, *, server_hostname: str, do_handshake_on_connect: bool
    ) -> Stream: ...
