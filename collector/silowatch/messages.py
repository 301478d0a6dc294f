"""The MQTT messages between ladders and the collector. docs/protocol.md describes them."""

import json
from typing import Annotated, TypeVar

import msgspec
from msgspec import Meta, Struct

PROTOCOL_VERSION = 1
MAX_MESSAGE_BYTES = 256 * 1024
MAX_STATUS_BYTES = 4096
MAX_CHANNELS = 32
MAX_READINGS = 20_000
MAX_CONTAINERS = 200  # lists and objects in a message, which also bounds its nesting
MAX_SPAN_MS = 366 * 86_400_000

Name = Annotated[str, Meta(min_length=1, max_length=64, pattern=r"\A[^\x00-\x1f\x7f-\x9f\ud800-\udfff]+\Z")]
_Line = Annotated[str, Meta(max_length=200, pattern=r"\A[^\x00-\x1f\x7f-\x9f]*\Z")]
Count = Annotated[int, Meta(ge=0, le=2**50)]
Raw = Annotated[float, Meta(ge=-1e15, le=1e15)]
_WholeRaw = Annotated[int, Meta(ge=-(10**15), le=10**15)]  # kept so, it takes a third of the room
_Message = TypeVar("_Message", bound=Struct)


class MalformedMessage(ValueError):
    """The text is the reason."""


class BatchId(Struct):
    boot: Name
    seq: Count
    v: int = PROTOCOL_VERSION


class Batch(Struct, kw_only=True):
    v: int
    boot: Name
    seq: Count
    t_ms: Annotated[int, Meta(ge=-(2**60), le=2**60)] | None = None
    up_ms: Annotated[int, Meta(ge=0, le=2**42)]
    dt_ms: Count
    raw: Annotated[
        dict[Name, Annotated[list[_WholeRaw | Raw | None], Meta(max_length=MAX_READINGS)]],
        Meta(max_length=MAX_CHANNELS),
    ]

    @property
    def span_ms(self) -> int:
        """From the first reading to the last."""
        return (max([1, *map(len, self.raw.values())]) - 1) * self.dt_ms

    @property
    def readings(self) -> int:
        return sum(map(len, self.raw.values()))


class NodeStatus(Struct, omit_defaults=True):
    """What a ladder says of its own health. A last will has only `online`."""

    online: bool = True
    version: Name | None = None
    boot: Name | None = None
    up_ms: Count | None = None
    rssi_dbm: Annotated[int, Meta(ge=-200, le=200)] | None = None
    heap_free_bytes: Count | None = None
    spool_used_bytes: Count | None = None
    spool_size_bytes: Count | None = None
    lost_readings: Count | None = None
    reset_cause: Name | None = None
    clock: Name | None = None
    faults: dict[Name, str] = {}
    build: Name | None = None  # of the firmware and its settings together
    missed_samples: Count | None = None

    @property
    def firmware(self) -> str | None:
        """Such as 0.1.0+3fa9c210."""
        return f"{self.version}+{self.build}" if self.version and self.build else self.version

    @property
    def spool_pct(self) -> float | None:
        if self.spool_used_bytes is None or not self.spool_size_bytes:
            return None
        return 100 * self.spool_used_bytes / self.spool_size_bytes


class UpdateProgress(Struct):
    """A board's answer on the topic `progress`."""

    state: Name
    build: Name | None = None
    challenge: Annotated[str, Meta(pattern=r"\A[0-9a-f]{32}\Z")] | None = None
    error: _Line = ""
    refused: _Line = ""
    offer: Name | None = None
    file: Name | None = None
    at: Count = 0
    done_bytes: Count = 0


_BATCH_DECODER = msgspec.json.Decoder(Batch)


def decode_batch(payload: bytes) -> Batch:
    _check_size(payload, MAX_MESSAGE_BYTES)
    try:
        batch = _BATCH_DECODER.decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError):
        batch = _decode_leniently(payload, Batch)
    if batch.v != PROTOCOL_VERSION:
        raise MalformedMessage(f"version {batch.v} is unknown; this collector reads {PROTOCOL_VERSION}")
    if batch.dt_ms == 0 and any(len(values) > 1 for values in batch.raw.values()):
        raise MalformedMessage("dt_ms is 0, but a channel has several readings")
    if batch.span_ms > MAX_SPAN_MS:
        raise MalformedMessage("the readings span more than a year")
    return batch


def decode_status(payload: bytes) -> NodeStatus:
    _check_size(payload, MAX_STATUS_BYTES)
    return _decode_leniently(payload, NodeStatus)


def decode_progress(payload: bytes) -> UpdateProgress:
    _check_size(payload, MAX_STATUS_BYTES)
    return _decode_leniently(payload, UpdateProgress)


def identify(payload: bytes) -> BatchId | None:
    """The identity of a malformed batch of our own version, if it has one."""
    try:
        _check_size(payload, MAX_MESSAGE_BYTES)
        identity = _decode_leniently(payload, BatchId)
    except MalformedMessage:
        return None
    return identity if identity.v == PROTOCOL_VERSION else None


def encode_ack(boot: str, seq: int, now_ms: int) -> bytes:
    return msgspec.json.encode({"boot": boot, "seq": seq, "now_ms": now_ms})


def _check_size(payload: bytes, limit_bytes: int) -> None:
    if len(payload) > limit_bytes:
        raise MalformedMessage(f"{len(payload)} bytes is over the limit of {limit_bytes}")
    if payload.count(b"[") + payload.count(b"{") > MAX_CONTAINERS:
        raise MalformedMessage(f"more than {MAX_CONTAINERS} lists and objects")


def _decode_leniently(payload: bytes, kind: type[_Message]) -> _Message:
    """Python's own json writes a failed reading as NaN. That is not JSON, but its meaning is plain."""
    try:
        document = json.loads(payload, parse_constant=lambda _: None)
    except ValueError as error:
        raise MalformedMessage(f"not JSON: {error}") from None
    try:
        decoded = msgspec.convert(document, kind)
        msgspec.json.encode(decoded)  # refuses half a surrogate pair, which SQLite could not store
    except (msgspec.ValidationError, UnicodeError, OverflowError) as error:
        raise MalformedMessage(ascii(str(error))[1:-1][:200]) from None
    return decoded
