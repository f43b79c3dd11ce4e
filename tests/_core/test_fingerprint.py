"""Descriptions are a stored format: a change to a text here needs a migration."""

import functools
import hashlib
import struct
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from skmeta._core.fingerprint import describe, fingerprint


def array_text(shape, *values):
    digest = hashlib.sha256(struct.pack(f"<{len(values)}d", *values)).hexdigest()
    return f"array({shape},'{digest}')"


class Plain:
    def __init__(self):
        self.size = 2
        self.x_ = 1
        self._cache = 3


class Slotted:
    __slots__ = ()


@dataclass
class Printed:
    part: object


class Model:
    def __init__(self, depth=3, rate=0.1, **extra):
        self.params = {"depth": depth, "rate": rate, **extra}

    def get_params(self, deep=True):
        return self.params | ({"nested__depth": 1} if deep else {})


class Frame:
    columns = ("a", "b")

    def __array__(self, dtype=None, copy=None):
        return np.array([[1, 2]])


class Columns:
    columns = ("a", "b")


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "None"),
        (True, "True"),
        (1, "1"),
        (1.0, "1.0"),
        ("1", "'1'"),
        (b"1", "b'1'"),
        (Fraction(1, 3), "Fraction(1, 3)"),
        (np.float32(0.5), "0.5"),
        (np.str_("a"), "'a'"),
        ([2, (1, "a")], "[2,(1,'a')]"),
        (range(3), "[0,1,2]"),
        ({"b": 1, "a": [2]}, "{'a':[2],'b':1}"),
        ({9, 10}, "{10,9}"),
        (frozenset("ba"), "{'a','b'}"),
        (np.random.default_rng(0), "Generator"),
        (np.random.RandomState(0), "RandomState"),
        (len, "len"),
        (array_text, "array_text"),
        (Plain, "Plain"),
        (lambda x: np.sin(x), "<lambda> np sin"),
        (functools.partial(max, 1, key=abs), "partial(max,(1),{'key':abs})"),
        (np.array([1.5, -2]), array_text("(2)", 1.5, -2)),
        (np.array([True, False]), array_text("(2)", 1, 0)),
        (np.array([1, 2], dtype=">u2"), array_text("(2)", 1, 2)),
        (np.array([[1, 2], [3, 4]]).T, array_text("(2,2)", 1, 3, 2, 4)),
        (np.array(["a", None]), "array['a',None]"),
        (Frame(), f"frame(['a','b'],{array_text('(1,2)', 1, 2)})"),
        (Columns(), "Columns{}"),
        (Plain(), "Plain{'size':2,'x_':1}"),
        (Slotted(), f"<{__name__}.Slotted object>"),
        (Printed(object()), "Printed(part=<object object>)"),
        (Model(), "Model{}"),
        (Model(depth=3, rate=0.2, extra=None), "Model{'extra':None,'rate':0.2}"),
        (Model(depth=Model(depth=4)), "Model{'depth':Model{'depth':4}}"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_description(value, text):
    assert describe(value) == text


def test_sparse_matrix_is_described_by_its_entries_and_left_as_it_was():
    repeated = sparse.csr_array(([4.0, 1.0, 2.0], [2, 0, 0], [0, 3]), shape=(1, 3))
    parts = [array_text("(2)", *values) for values in [(0, 2), (0, 2), (3, 4)]]
    for matrix in (repeated, sparse.coo_matrix([[3, 0, 4]])):
        assert describe(matrix) == f"sparse((1,3),{','.join(parts)})"
    assert repeated.data.tolist() == [4, 1, 2]


def test_cycle_ends_at_a_fixed_depth():
    cycle = [1]
    cycle.append(cycle)
    assert describe(cycle) == "[1," * 13 + "list" + "]" * 13


def test_fingerprint_is_the_sha256_of_the_description():
    assert fingerprint(["é", 1]) == hashlib.sha256(b"['\xc3\xa9',1]").hexdigest()


def test_text_that_utf8_cannot_hold_is_escaped():
    class Undecodable:
        def __repr__(self):
            return "\udc80"

    assert fingerprint(Undecodable()) == hashlib.sha256(rb"\udc80").hexdigest()
