import cirq
import numpy as np
import pytest

import cirq_twotower as ctt


def test_words_are_twos_complement():
    number = ctt.FixedPoint(3, 1, signed=True)
    values = [0, 0.5, 1, 1.5, -2, -1.5, -1, -0.5]
    assert number.encode(values).tolist() == list(range(8))
    assert number.decode(range(8)).tolist() == values
    assert (number.lowest, number.highest) == (-2, 1.5)


@pytest.mark.parametrize("number", [ctt.FixedPoint(8, 3, True), ctt.FixedPoint(5, 9)], ids=str)
def test_the_rounding_error_is_reached_and_never_passed(number):
    values = np.linspace(number.lowest, number.highest, 4 * (2**number.word_size - 1) + 1)
    errors = abs(number.decode(number.encode(values)) - values)
    assert errors.max() == number.rounding_error == 2.0 ** (-number.fraction_bits - 1)


def test_shapes_are_kept_and_wide_integers_are_exact():
    number = ctt.FixedPoint(70, signed=True)
    assert (number.encode(-1), number.decode(2**70 - 1)) == (2**70 - 1, -1)
    table = [[2**68 + 1, np.int64(-3)], [np.float32(2.5), True]]
    assert number.decode(number.encode(table)).tolist() == [[2**68 + 1, -3], [2, 1]]
    assert number.encode([]).shape == (0,)


def test_a_lookup_returns_the_numbers():
    number, values = ctt.FixedPoint(6, 2, signed=True), [-7.75, 0.25, 3.5, -1]
    addr, bus = cirq.LineQubit.range(2), cirq.LineQubit.range(2, 8)
    lookup = ctt.LookupGate(number.encode(values), 6).on_registers(addr=addr, bus=bus)
    state = ctt.SparseSimulator().simulate(cirq.Circuit(cirq.H.on_each(addr), lookup))
    assert [number.decode(word) for _, word in sorted(state.read(addr, bus))] == values


@pytest.mark.parametrize(
    ("signed", "values", "message"),
    [
        (False, [8, 100, 1], r"values\[1\] is 100, outside the range 0.0 to 7.5.* word_size of 8 "),
        (False, 7.8, "values is 7.8.* word_size of 5 "),
        (False, [[7, -1]], r"values\[0, 1\] is -1.*signed=True and a word_size of 5 "),
        (True, [-8], "word_size of 5 "),
        (True, [8], "word_size of 6 "),
        (True, [0, np.nan], r"values\[1\] is nan"),
        (True, [1j], "finite real"),
    ],
)
def test_a_value_that_does_not_fit_is_refused(signed, values, message):
    with pytest.raises(ValueError, match=message):
        ctt.FixedPoint(4, 1, signed).encode(values)


def test_bad_words_and_formats_are_refused():
    with pytest.raises(ValueError, match=r"words\[1\] is 16.*from 0 to 15"):
        ctt.FixedPoint(4).decode([0, 16])
    with pytest.raises(ValueError, match="fraction_bits is -1"):
        ctt.FixedPoint(4, -1)
    with pytest.raises(TypeError, match="signed is 'no'"):
        ctt.FixedPoint(4, signed="no")
