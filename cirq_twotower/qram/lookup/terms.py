"""A table of words, rewritten so that few ANDs can read it.

Split the address into high and low bits. Each output bit is then Σ xⱼ·yⱼ modulo 2, where yⱼ is a
product of low bits, and xⱼ a sum of products of high bits, which CNOTs alone can make. One AND
serves two terms, by the identity behind Winograd's inner product:

    x₀·y₀ + x₁·y₁ = (y₀ + x₁)·(y₁ + x₀) + x₀·x₁ + y₀·y₁.

Of what is left over, x₀·x₁ is one more function of the high bits, and y₀·y₁ is y₁ or 0.

For the address bits (h, a, b), with h high, the low products are 1, b, a and ab. The output bit
h·a + ab + h has x = (h, 0, h, 1). The first term is `direct`: a CNOT from h. The other two are
(a + 1)·(ab + h) + h·1 + a·ab. That is one AND, whose `operands` are a + 1 and ab + h. The h that is
left over cancels the direct one, and a·ab = ab is made up for by adding 1 to x₁ beforehand, which
leaves (a + 0)·(ab + h) = ab + h·a. So the gates are one AND of a with ab + h, and a CNOT from h.
"""

import attrs
import numpy as np

from cirq_twotower.matrices.checking import Array


@attrs.frozen(eq=False)
class Terms:
    """What to add where, for each output bit. The last axis holds those, packed into bytes.

    Attributes:
        direct: For each high product, whether it is added straight to the output.
        operands: For each high product and each low one, whether the first is added to the second
            before low products 2k and 2k + 1 meet in an AND.
        ands: For each such pair, whether that AND is needed.
    """

    direct: Array
    operands: Array
    ands: Array

    @classmethod
    def of(cls, packed: Array, low_bits: int, one_hot: bool) -> "Terms":
        """The terms of a table that has one row of bytes for each address.

        Args:
            packed: As `np.packbits` gives it.
            low_bits: How many of the last address bits are the low ones.
            one_hot: Whether the products are those that mark one value of the bits, and not the
                monomials; see `Products`.
        """
        table = packed.reshape(-1, 2**low_bits, packed.shape[1])
        table = table.copy() if one_hot else _normal_form(table.swapaxes(0, 1)).swapaxes(0, 1)
        direct = np.zeros_like(table[:, 0])
        if low_bits == 0 or not one_hot:
            direct, table[:, 0] = table[:, 0].copy(), 0
        # Clearing the lowest bit leaves no column where there is only one, and so no pair.
        pairs = table[:, : 2**low_bits & -2].reshape(len(table), -1, 2, packed.shape[1])
        ands = np.bitwise_or.reduce(pairs, axis=(0, 2))
        if not one_hot:
            # For monomials y₀·y₁ = y₁, so it joins x₁·y₁. The first pair has no y₀ left.
            pairs[:, 1:, 1] ^= ands[1:]
        direct ^= np.bitwise_xor.reduce(pairs[:, :, 0] & pairs[:, :, 1], axis=1)
        operands = pairs[:, :, ::-1].reshape(len(table), -1, packed.shape[1])
        if one_hot:
            return cls(direct, operands, ands)
        return cls(_normal_form(direct), _normal_form(operands), ands)

    @property
    def high_products(self) -> Array:
        """Whether each high product is read."""
        return np.asarray(self.direct.any(axis=1) | self.operands.any(axis=(1, 2)))

    @property
    def low_products(self) -> Array:
        """Whether each low product is read. With no low bits there is none."""
        return self.ands.any(axis=1).repeat(2)

    @property
    def num_ands(self) -> int:
        """The ANDs that read the table, once the products are there."""
        return int(np.bitwise_count(self.ands).sum())


def _normal_form(values: Array) -> Array:
    """The coefficient of each monomial, from the value at each index of the first axis."""
    # The Möbius transform modulo 2: for each bit, a value with it set takes in the one without.
    terms, step = np.array(values, order="C"), 1
    while step < len(terms) and terms.size:
        halves = terms.reshape(len(terms) // (2 * step), 2, -1)
        halves[:, 1] ^= halves[:, 0]
        step *= 2
    return terms
