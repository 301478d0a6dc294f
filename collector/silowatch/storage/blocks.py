"""The two forms in which the journal holds batches: one by one, and packed by column in blocks."""

import math
import zlib
from collections.abc import Collection, Sequence
from itertools import chain

import msgspec
import numpy as np
from numpy.typing import NDArray

from silowatch.messages import PROTOCOL_VERSION, Batch
from silowatch.storage.columns import pack_integers, unpack_columns, unpack_integers

Times = NDArray[np.int64]
Values = NDArray[np.float64]
Series = tuple[Times, Values]

NO_CLOCK = -(2**61)
_FLOATS = 0  # in a column's first byte, which otherwise counts its byte planes


class StoredBatch(msgspec.Struct, array_like=True, gc=False):
    t_ms: int | None
    up_ms: int
    dt_ms: int
    raw: dict[str, list[float | None]]


class _Channel(msgspec.Struct, array_like=True):
    lengths: bytes
    values: bytes
    failed: bytes  # the positions of null readings


class _Block(msgspec.Struct, array_like=True):
    """Each column has a value for each batch. Starts count from the block's own, so that it can move."""

    start_ms: bytes
    dt_ms: bytes
    channels: dict[str, _Channel]
    seq: bytes = b""
    t_ms: bytes = b""
    up_ms: bytes = b""


decode_batch = msgspec.msgpack.Decoder(StoredBatch).decode
_decode_block = msgspec.msgpack.Decoder(_Block).decode


def encode_batch(batch: Batch) -> bytes:
    return msgspec.msgpack.encode((batch.t_ms, batch.up_ms, batch.dt_ms, batch.raw))


def batch_series(
    starts_ms: Sequence[int], batches: Sequence[StoredBatch], channels: Collection[str] | None
) -> dict[str, Series]:
    dt_ms = np.array([batch.dt_ms for batch in batches], dtype=np.int64)
    starts, series = np.array(starts_ms, dtype=np.int64), {}
    times: dict[bytes, Times] = {}  # a board's sensors are read together
    for channel, (lengths, values) in _columns(batches, channels).items():
        if (key := lengths.tobytes()) not in times:
            times[key] = _times(starts, dt_ms, lengths)
        series[channel] = times[key].copy(), values
    return series


def pack_batches(starts_ms: Sequence[int], seqs: Sequence[int], batches: Sequence[StoredBatch]) -> bytes:
    starts = np.array(starts_ms, dtype=np.int64)
    t_ms = np.array([NO_CLOCK if batch.t_ms is None else batch.t_ms for batch in batches], dtype=np.int64)
    up_ms = np.array([batch.up_ms for batch in batches], dtype=np.int64)
    starts -= starts.min()
    block = _Block(
        start_ms=pack_integers(starts),
        dt_ms=pack_integers(np.array([batch.dt_ms for batch in batches], dtype=np.int64)),
        channels={name: _pack_channel(*column) for name, column in _columns(batches, None).items()},
        seq=pack_integers(np.array(seqs, dtype=np.int64)),
        # Both clocks run with the starts, so what is left of them is nearly constant.
        t_ms=pack_integers(t_ms - starts),
        up_ms=pack_integers(up_ms - starts),
    )
    return msgspec.msgpack.encode(block)


def pack_series(channel: str, t_ms: Times, values: Values) -> bytes:
    """A block of readings in time order that came in no batches."""
    ones = np.ones(len(t_ms), dtype=np.int64)
    channels = {channel: _pack_channel(ones, values)}
    return msgspec.msgpack.encode(_Block(pack_integers(t_ms - t_ms[0]), pack_integers(ones), channels))


def block_series(rows: Sequence[tuple[int, bytes]], channels: Collection[str] | None) -> dict[str, Series]:
    """From (start, body) pairs. Unpacked together, since a quiet ladder has many small blocks."""
    decoded = [(start_ms, _decode_block(body)) for start_ms, body in rows]
    names = set(chain.from_iterable(block.channels for _, block in decoded))
    clocks: dict[tuple[int, ...], tuple[Times, Times]] = {}
    series = {}
    for name in names if channels is None else names.intersection(channels):
        having = tuple(index for index, (_, block) in enumerate(decoded) if name in block.channels)
        origins_ms, found = zip(*(decoded[index] for index in having), strict=True)
        if having not in clocks:
            starts_ms = unpack_columns([block.start_ms for block in found], origins_ms)
            clocks[having] = starts_ms, unpack_columns([block.dt_ms for block in found])
        columns = [block.channels[name] for block in found]
        if any(column.failed or column.values[:1] == bytes([_FLOATS]) for column in columns):
            values = np.concatenate([_unpack_values(column) for column in columns])
        else:
            values = unpack_columns([column.values for column in columns]).astype(np.float64)
        series[name] = (
            _times(*clocks[having], unpack_columns([column.lengths for column in columns])),
            values,
        )
    return series


def block_seqs(body: bytes) -> list[int]:
    seqs: list[int] = unpack_integers(_decode_block(body).seq).tolist()
    return seqs


def unpack_batches(body: bytes) -> list[Batch]:
    """The batches of a block as they were received, though with no boot's name and no empty channels."""
    block = _decode_block(body)
    starts_ms = unpack_integers(block.start_ms)
    channels = {
        name: np.split(_unpack_values(channel), np.cumsum(unpack_integers(channel.lengths))[:-1])
        for name, channel in block.channels.items()
    }
    clocks_ms = (unpack_integers(column) + starts_ms for column in (block.t_ms, block.up_ms))
    columns = (unpack_integers(block.seq), unpack_integers(block.dt_ms), *clocks_ms)
    return [
        Batch(
            v=PROTOCOL_VERSION,
            boot="",
            seq=seq,
            t_ms=None if t_ms == NO_CLOCK else t_ms,
            up_ms=up_ms,
            dt_ms=dt_ms,
            raw={
                name: [None if math.isnan(count) else count for count in parts[index].tolist()]
                for name, parts in channels.items()
                if len(parts[index])
            },
        )
        for index, (seq, dt_ms, t_ms, up_ms) in enumerate(zip(*(c.tolist() for c in columns), strict=True))
    ]


def _columns(
    batches: Sequence[StoredBatch], channels: Collection[str] | None
) -> dict[str, tuple[NDArray[np.int64], Values]]:
    names = set(chain.from_iterable(batch.raw for batch in batches))
    columns = {}
    for name in sorted(names if channels is None else names.intersection(channels)):
        lists = [batch.raw.get(name, ()) for batch in batches]
        lengths = np.array(list(map(len, lists)), dtype=np.int64)
        columns[name] = lengths, np.fromiter(chain.from_iterable(lists), np.float64, int(lengths.sum()))
    return columns


def _times(starts_ms: Times, dt_ms: NDArray[np.int64], lengths: NDArray[np.int64]) -> Times:
    if lengths.max() <= 1:
        return starts_ms.copy() if lengths.all() else np.compress(lengths == 1, starts_ms)
    firsts = np.cumsum(lengths) - lengths
    t_ms: Times = np.repeat(starts_ms - firsts * dt_ms, lengths)
    t_ms += np.arange(len(t_ms)) * np.repeat(dt_ms, lengths)
    return t_ms


def _pack_channel(lengths: NDArray[np.int64], values: Values) -> _Channel:
    failed = np.isnan(values)
    good = values[~failed]
    if np.array_equal(good, np.round(good)) and np.all(np.abs(good) < 2**53):
        packed = pack_integers(good.astype(np.int64))
    else:
        packed = bytes([_FLOATS]) + zlib.compress(good.astype("<f8").tobytes())
    return _Channel(pack_integers(lengths), packed, pack_integers(np.flatnonzero(failed)))


def _unpack_values(channel: _Channel) -> Values:
    if channel.values[:1] == bytes([_FLOATS]):
        good = np.frombuffer(zlib.decompress(channel.values[1:]), dtype="<f8").copy()
    else:
        good = unpack_integers(channel.values).astype(np.float64)
    failed = unpack_integers(channel.failed)
    return np.insert(good, failed - np.arange(len(failed)), np.nan) if len(failed) else good
