"""The fast writer of line protocol, beside the plain one."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from silowatch.influx.lines import Points, field_set, line

TAGS = (("silo", "östra, plan=ÿ 😀"), ("node", "north-1"))
VALUES = st.sampled_from([np.nan, 0.0, -1.5, 10_005.0, 0.0001, 17.7512, 1e15])


@given(
    st.integers(1, 9).flatmap(
        lambda width: st.lists(st.lists(VALUES, min_size=width, max_size=width), min_size=1)
    )
)
def test_points_are_written_as_they_would_be_one_by_one(rows):
    names, t_ms = [f"field{index}" for index in range(len(rows[0]))], np.arange(len(rows)) * 50 - 100
    points = Points("reading", TAGS, t_ms, tuple(names), np.array(rows).T)
    fields = [field_set(dict(zip(names, row, strict=True))) for row in rows]
    plain = [line("reading", TAGS, one, at_ms) for one, at_ms in zip(fields, t_ms, strict=True) if one]
    assert sorted(points.lines().decode().splitlines(keepends=True)) == sorted(plain)
