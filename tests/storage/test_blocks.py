import msgspec
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from silowatch.messages import Batch
from silowatch.storage import blocks

COUNTS = st.one_of(
    st.none(), st.integers(-32768, 32767), st.integers(-(10**15), 10**15), st.floats(-1e15, 1e15)
)
BATCHES = st.builds(
    Batch,
    v=st.just(1),
    boot=st.just(""),
    seq=st.integers(0, 2**50),
    t_ms=st.none() | st.integers(-(2**60), 2**60),
    up_ms=st.integers(0, 2**42),
    dt_ms=st.integers(1, 10**6),
    raw=st.dictionaries(
        st.sampled_from(["p1", "p2", "å b"]), st.lists(COUNTS, min_size=1, max_size=8), min_size=1
    ),
)


@given(st.lists(st.tuples(st.integers(0, 2**42), BATCHES), min_size=1, max_size=6))
def test_packing_keeps_every_field_and_reading_exactly(placed):
    starts_ms, batches = zip(*placed, strict=True)
    stored = [blocks.decode_batch(blocks.encode_batch(batch)) for batch in batches]
    body = blocks.pack_batches(starts_ms, [batch.seq for batch in batches], stored)
    assert list(map(msgspec.structs.asdict, blocks.unpack_batches(body))) == list(
        map(msgspec.structs.asdict, batches)
    )
    np.testing.assert_equal(
        blocks.block_series([(min(starts_ms), body)], None), blocks.batch_series(starts_ms, stored, None)
    )


@given(
    st.lists(
        st.lists(st.tuples(st.integers(0, 2**42), BATCHES), min_size=1, max_size=3), min_size=2, max_size=4
    )
)
def test_blocks_unpacked_together_give_what_their_batches_do(groups):
    rows, all_starts_ms, all_stored = [], [], []
    for group in groups:
        starts_ms = [start_ms for start_ms, _ in group]
        stored = [blocks.decode_batch(blocks.encode_batch(batch)) for _, batch in group]
        rows.append((min(starts_ms), blocks.pack_batches(starts_ms, [0] * len(group), stored)))
        all_starts_ms, all_stored = all_starts_ms + starts_ms, all_stored + stored
    np.testing.assert_equal(
        blocks.block_series(rows, None), blocks.batch_series(all_starts_ms, all_stored, None)
    )
