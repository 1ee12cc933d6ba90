from hypothesis import given
from hypothesis import strategies as st
from kafka.partitioner import murmur2

from kitwatch.live.kafka.partitioning import partitions_of


@given(st.lists(st.binary(min_size=1, max_size=40), max_size=30), st.integers(1, 1000))
def test_a_kit_belongs_where_a_stock_producer_sends_it(keys, partitions):
    for some in (keys, keys * 20):
        assert partitions_of(some, partitions).tolist() == [
            (murmur2(key) & 0x7FFFFFFF) % partitions for key in some
        ]
