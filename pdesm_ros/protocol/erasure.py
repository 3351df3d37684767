"""A Reed-Solomon erasure code: any k of k equal blocks and their parities give back the blocks.

Bytes are elements of GF(256). Parity j is Σ_i block_i / ((128 + j) xor i). Those coefficients form
a Cauchy matrix, whose every square part is invertible. There can be 128 of each.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np


def _powers() -> list[int]:
    """Of 2, modulo x⁸ + x⁴ + x³ + x² + 1. They run through every byte but 0."""
    powers = [1]
    while len(powers) < 255:
        powers.append(powers[-1] << 1 ^ 0x11D * (powers[-1] >> 7))
    return powers


_POWER = _powers()
_LOG = {power: exponent for exponent, power in enumerate(_POWER)}


def parity(blocks: Sequence[bytes], j: int) -> bytes:
    return _sum([(_coefficient(j, i), block) for i, block in enumerate(blocks)])


def recover(blocks: Mapping[int, bytes], parities: Mapping[int, bytes]) -> dict[int, bytes]:
    """The blocks that are missing, given exactly as many parities."""
    count = len(blocks) + len(parities)
    missing = [i for i in range(count) if i not in blocks]
    rows = [
        bytes(_coefficient(j, i) for i in missing)
        + _sum([(1, each), *((_coefficient(j, i), block) for i, block in blocks.items())])
        for j, each in parities.items()
    ]
    for k in range(len(rows)):  # Gauss-Jordan, which meets no zero pivot in a Cauchy matrix
        pivot = rows[k].translate(_times(_inverse(rows[k][k])))
        rows = [
            pivot if at == k else _sum([(1, row), (row[k], pivot)]) for at, row in enumerate(rows)
        ]
    return {i: row[len(missing) :] for i, row in zip(missing, rows, strict=True)}


def _sum(terms: Sequence[tuple[int, bytes]]) -> bytes:
    products = b"".join([block.translate(_times(factor)) for factor, block in terms])
    table = np.frombuffer(products, np.uint8).reshape(len(terms), -1)
    return bytes(np.bitwise_xor.reduce(table).data)


@functools.cache
def _coefficient(j: int, i: int) -> int:
    return _inverse((128 + j) ^ i)


def _inverse(byte: int) -> int:
    return _POWER[-_LOG[byte]]


@functools.cache
def _times(factor: int) -> bytes:
    """The table that multiplies each byte by `factor`."""
    return bytes(factor and b and _POWER[(_LOG[factor] + _LOG[b]) % 255] for b in range(256))
