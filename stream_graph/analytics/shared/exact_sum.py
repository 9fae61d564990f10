"""Add and subtract floats without rounding, as whole multiples of the smallest one, and round once at the end.

A sum is an array of SUM_SIZE integers. Each holds 32 bits of every term and has room for the carries of 2**30 terms.

Neal, "Fast exact summation using small and large superaccumulators", arXiv 1505.05571.
"""

import math

import numpy as np

from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import non_negative, widened

_DIGITS = 67  # enough for the largest float, and one for the carry
_FIRST, _END = _DIGITS, _DIGITS + 1  # hold the range of the digits that may not be 0
SUM_SIZE = _DIGITS + 2
_MASK = (1 << 32) - 1


def new_sums(count: int) -> np.ndarray:
    """Each must be `clear`ed before it is used."""
    return np.zeros((count, SUM_SIZE), np.int64)


@inline
def clear(total: np.ndarray) -> None:
    for place in range(total[_FIRST], total[_END]):
        total[place] = 0
    total[_FIRST], total[_END] = _DIGITS, 0


@inline
def add(total: np.ndarray, term: float) -> None:
    """`term` must be finite."""
    if term == 0:
        return
    bits = np.float64(term).view(np.int64)
    sign, exponent = -1 if bits < 0 else 1, widened((bits >> 52) & 0x7FF)
    mantissa = (bits & ((1 << 52) - 1)) | (1 << 52 if exponent else 0)
    lowest = max(exponent, 1) - 1
    place, shift = non_negative(lowest >> 5), lowest & 31
    upper = mantissa >> (32 - shift)
    total[place] += sign * (((mantissa & _MASK) << shift) & _MASK)
    total[place + 1] += sign * (upper & _MASK)
    total[place + 2] += sign * (upper >> 32)
    total[_FIRST], total[_END] = min(total[_FIRST], place), max(total[_END], place + 3)


@helper
def rounded(total: np.ndarray) -> float:
    """The nearest float, as `math.fsum` gives it; infinite if it is too large."""
    carry = 0
    for place in range(total[_FIRST], total[_END]):
        carry = (carry + total[place]) >> 32
    sign, carry, result = -1 if carry < 0 else 1, 0, 0.0
    middle = low = below = top = 0  # the two digits under the one in hand, and whether any under those is set
    for place in range(total[_FIRST], total[_END] + 1):
        carry += sign * total[place]
        digit, carry = carry & _MASK, carry >> 32
        if digit:  # both halves are exact, so their sum rounds once; the last bit only breaks a tie
            result = float(digit << 16 | middle >> 16) * 2.0**48 + float((middle & 0xFFFF) << 32 | low | below)
            top = place
        below |= low != 0
        middle, low = digit, middle
    return sign * math.ldexp(result, 32 * (top - 2) - 1074)
