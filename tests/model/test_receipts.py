import random
from unittest.mock import patch

import pytest

from kitwatch.model.events import Arrival
from kitwatch.model.receipts import Receipts

PARTS = 2_000


@pytest.mark.parametrize("need", [1, PARTS // 2, PARTS])
@pytest.mark.parametrize("arrange", [list.sort, list.reverse, random.Random(1).shuffle])
def test_a_part_delivery_is_looked_at_twice_at_most_however_many_there_are(need, arrange):
    times, receipts = list(range(PARTS)), Receipts(need)
    arrange(times)
    with patch.object(Receipts, "_amount", autospec=True, side_effect=Receipts._amount) as looks:
        for time in times:
            receipts.add(Arrival(time, "bolt", qty=1))
            completing = receipts.completing()
    assert completing.at == need - 1
    assert looks.call_count <= 2 * PARTS
