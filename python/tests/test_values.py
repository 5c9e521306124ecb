import enum
import math
from array import array
from collections import OrderedDict, UserString, deque, namedtuple
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from ipaddress import ip_address
from pathlib import PurePosixPath
from types import SimpleNamespace
from uuid import UUID

import pydantic
import pytest

import dself

ECHO = "[| :x | x]"


@dataclass
class Order:
    item: object
    quantities: object = ()


def copy_of(client, value):
    return client.lobby.pipeline().evaluate(ECHO, value).fetch()


def test_primitives_come_back_as_they_went(client):
    values = [None, True, False, 0, -1, 2**62, 2**63, -(2**63) - 1, -(7**2000), 1.5, -0.0, math.inf, math.nan]
    for value in [*values, "", "é€😀\0'"]:
        assert repr(client.evaluate(ECHO, value)) == repr(value)
    assert client.evaluate("[| :x | x * x]", 2**100) == 2**200


def test_collections_go_as_copies_and_come_back_as_objects(client):
    value = {"a": [1, None, {2: b"\0\xff"}], (1, ("b",)): [], "large": bytes(range(256)) * 20000}
    assert isinstance(client.evaluate(ECHO, value), dself.Object)
    assert copy_of(client, value) == value
    assert copy_of(client, Order("tea", (1, client.lobby["vector"].size()))) == {"item": "tea", "quantities": [1, 0]}


def test_subclasses_go_as_their_values(client):
    size = enum.IntEnum("Size", "SMALL").SMALL
    colour = enum.Enum("Colour", {"RED": "red"}, type=str).RED
    point = namedtuple("Point", "x y")(1, 2)
    values = [size, colour, point, OrderedDict(a=1), bytearray(b"a"), memoryview(b"b")]
    assert copy_of(client, values) == [1, "red", [1, 2], {"a": 1}, b"a", b"b"]


@pytest.mark.parametrize(
    "value, copy",
    [
        (UUID(int=17), "00000000-0000-0000-0000-000000000011"),
        (date(2031, 3, 4), "2031-03-04"),
        (time(9, 30), "09:30:00"),
        ([timedelta(days=1), timedelta(microseconds=-1500)], [86400000, -1.5]),
        ([PurePosixPath("a/b"), ip_address("::1"), UserString("tea")], ["a/b", "::1", "tea"]),
        ({enum.Enum("Day", {"FIRST": date(2031, 1, 1)}).FIRST: enum.Flag("Bit", "A B")(3)}, {"2031-01-01": 3}),
        ({"b", "a", 10, 9, None, (2, "x"), frozenset({3})}, [9, 10, "a", "b", [2, "x"], [3], None]),
        ([deque([1]), range(2), {"a": 1}.values(), {"a": 1}.keys(), array("i", [7])], [[1], [0, 1], [1], ["a"], [7]]),
        (SimpleNamespace(item="tea"), {"item": "tea"}),
    ],
)
def test_everyday_values_go_as_plain_data(client, value, copy):
    assert copy_of(client, value) == copy


def test_a_pydantic_model_goes_as_it_dumps(client):
    class Line(pydantic.BaseModel):
        id: UUID
        link: pydantic.HttpUrl
        cost: int = pydantic.Field(exclude=True)

    lines = pydantic.RootModel[list[Line]]([Line(id=UUID(int=1), link="http://shop.example/tea", cost=3)])
    assert copy_of(client, lines) == [{"id": str(UUID(int=1)), "link": "http://shop.example/tea"}]


@pytest.mark.parametrize("year", [1, 1969, 2031])
def test_an_aware_datetime_is_a_time(client, year):
    moment = datetime(year, 3, 4, 5, 6, 7, 123456, timezone(timedelta(hours=2)))
    sent = client.evaluate(ECHO, moment)
    assert [sent.year(), sent.hour(), sent.millisecond(), sent["microseconds"]] == [year, 3, 123, 456]
    assert sent.fetch() == f"{year:04}-03-04T03:06:07.123456Z"
    assert client.evaluate("[| :a. :b | b - a]", moment, moment + timedelta(seconds=1)) == 1000
    assert copy_of(client, [moment.replace(microsecond=0)]) == [f"{year:04}-03-04T03:06:07.000Z"]


def cycle():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    "value, message",
    [
        (1j, "argument 2 of at:Put: cannot be sent: Self has nothing for the type complex"),
        ({"orders": [1, Order(object())]}, "argument 2 of at:Put:, at ['orders'][1].item, cannot be sent"),
        ([datetime(2031, 1, 1)], "at [0], cannot be sent: a datetime needs a time zone"),
        (["a\ud800"], "lone surrogate at index 1"),
        (Order, "the type type"),
        ({UUID(int=1): 1, str(UUID(int=1)): 2}, "two of its keys would both arrive as"),
        (cycle(), "[0][0]…, cannot be sent: it contains itself"),
    ],
)
def test_what_cannot_travel_is_named_and_nothing_is_sent(client, value, message):
    dictionary = client.evaluate("dictionary copyRemoveAll")
    with pytest.raises(TypeError) as caught:
        dictionary.pipeline().at(0, Put=0).at(1, Put=value).run()
    assert message in str(caught.value)
    assert dictionary.size() == 0


def test_the_deepest_value_travels_both_ways(client):
    value = 1
    for _ in range(200):
        value = {"a": value}
    assert copy_of(client, value) == value


def test_a_copy_never_drops_a_key(client):
    dictionary = client.evaluate("(dictionary copyRemoveAll at: 1 Put: 'a') at: true Put: 'b'")
    with pytest.raises(dself.Conversion, match="takes for the same"):
        dictionary.fetch()


def test_decimals_keep_their_places(client: dself.Client) -> None:
    def twice(amount: Decimal) -> object:
        return client.evaluate("[| :amount | amount * 2]", amount)

    for sent, doubled in [("19.90", "39.80"), ("-1E-30", "-2E-30"), ("1E+3", "2000"), ("4" * 60, "8" * 60)]:
        answer = twice(Decimal(sent))
        assert type(answer) is Decimal and str(answer) == doubled
    assert repr(copy_of(client, {Decimal("0.50"): {Decimal("2.0"), 1}})) == "{Decimal('0.50'): [1, Decimal('2.0')]}"
    with pytest.raises(TypeError, match="a decimal must be finite"):
        twice(Decimal("NaN"))
    with pytest.raises(ValueError, match="exponent"):
        twice(Decimal("1E+999999999"))
