import itertools

import pytest

from heliocouple.base import made_ahead


@pytest.mark.parametrize("threads", [1, 2])
def test_items_come_in_order_and_only_a_few_are_made_ahead(threads):
    source = itertools.count()
    with made_ahead(source, 3, threads) as items:
        assert list(itertools.islice(items, 5)) == [0, 1, 2, 3, 4]
    assert next(source) <= 8


def test_a_fault_in_making_an_item_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), made_ahead((1 / i for i in (1, 0)), 3, 2) as items:
        list(items)
