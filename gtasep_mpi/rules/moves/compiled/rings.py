"""The 64 chains of one replica as a *ring*: `ring[position, plane]`, with a bit for each chain.

There is a plane for each binary digit of a state, and on an open chain one more for the wall. A
chain has its site L at the position of its *turn*, site L - 1 at the next, and so on round the
ring. Its wall follows site 1.
"""

from __future__ import annotations

from typing import NamedTuple

from gtasep_mpi.kernel import LANES
from gtasep_mpi.kernel.compiler import inlined, subroutine
from gtasep_mpi.kernel.vector import Vector, Words, load, splat, store

CHAINS = 64


class Geometry(NamedTuple):
    sites: int
    positions: int  # the sites and the wall
    bits: int  # of a state
    planes: int


@inlined
def turn(ring: Words, turned: Words, positions: int, planes: int, chosen: int, by: int) -> None:
    """Copy the flat ring to `turned`, with the `chosen` chains moved on by so many positions.

    Both arrays have room for one vector beyond their ends.
    """
    size, shift, mask = positions * planes, by * planes, splat(chosen)
    _blend(ring, turned, 0, shift, size - shift, mask)
    _blend(ring, turned, shift, size, -shift, mask)


@inlined
def _blend(ring: Words, turned: Words, first: int, end: int, source: int, mask: Vector) -> None:
    while first < end:
        old = load(ring, first)
        store(turned, first, old ^ ((old ^ load(ring, first + source)) & mask))
        first += LANES


@subroutine
def put_in(
    lattices: Words, lane: int, turns: Words, geometry: Geometry, ring: Words, tiles: Words
) -> None:
    """Fill the ring from one lane of `lattices[chain and word, replica]`."""
    sites, positions, bits, planes = geometry
    words, length = (sites + 63) >> 6, len(lattices) // CHAINS
    for index in range(positions * planes):
        ring[index] = 0
    for plane in range(bits):
        _clear(tiles)
        for chain in range(CHAINS):
            first, position = (chain + 1) * length - (bits - plane) * words, turns[chain]
            for word in range(words):
                _add_bits(tiles, chain, position, lattices[first + word, lane])
                position = _wrapped(position + 64, positions)
        _add_to_a_plane(tiles, ring, positions, planes, plane)
    for chain in range(CHAINS):
        for position in range(turns[chain] + sites, turns[chain] + positions):
            ring[_wrapped(position, positions) * planes + bits] |= 1 << chain


@subroutine
def put_in_digits(
    digits: Words, turns: Words, planes: int, ring: Words, tiles: Words, row: Words
) -> None:
    """Fill a ring with the leading binary digits of a number for each position, in all chains."""
    positions, words = len(digits), (len(digits) + 63) >> 6
    for index in range(positions * planes):
        ring[index] = 0
    for plane in range(planes):
        _clear(tiles)
        for word in range(words):
            row[word] = 0
        for position in range(positions):
            row[position >> 6] |= (digits[position] >> (63 - plane) & 1) << (position & 63)
        for chain in range(CHAINS):
            position = turns[chain]
            for word in range(words):
                _add_bits(tiles, chain, position, row[word])
                position = _wrapped(position + 64, positions)
        _add_to_a_plane(tiles, ring, positions, planes, plane)


@subroutine
def take_out(
    ring: Words, turns: Words, geometry: Geometry, lattices: Words, lane: int, tiles: Words
) -> None:
    """Write the ring's chains to one lane of `lattices[chain and word, replica]`."""
    sites, positions, bits, planes = geometry
    words, length = (sites + 63) >> 6, len(lattices) // CHAINS
    for plane in range(bits):
        # The tiles go on for a word beyond the ring's end, so that no word of a chain wraps.
        position = 0
        for tile in tiles:
            for index in range(64):
                tile[index] = ring[position * planes + plane]
                position = _wrapped(position + 1, positions)
            _transpose(tile)
        for chain in range(CHAINS):
            first, position = (chain + 1) * length - (bits - plane) * words, turns[chain]
            for word in range(words):
                found = _low_bits(_bits_at(tiles, chain, position), min(sites - 64 * word, 64))
                lattices[first + word, lane] = found
                if bits > 1:  # A lattice begins with the sites that are occupied.
                    occupied = chain * length + word
                    lattices[occupied, lane] = found | (lattices[occupied, lane] if plane else 0)
                position = _wrapped(position + 64, positions)


@inlined
def _wrapped(position: int, positions: int) -> int:
    return position - positions if position >= positions else position


@inlined
def _low_bits(word: int, count: int) -> int:
    """The lowest 1 to 64 bits of a word."""
    return word & ~(-2 << (count - 1))


@inlined
def _bits_at(tiles: Words, chain: int, position: int) -> int:
    """The 64 bits of a chain from this position on, in `tiles[64 positions, chain]`."""
    tile, bit = position >> 6, position & 63
    low: int = tiles[tile, chain]
    high: int = tiles[tile + 1, chain]
    return _low_bits(low >> bit, 64 - bit) | high << 1 << (63 - bit)


@inlined
def _add_bits(tiles: Words, chain: int, position: int, bits: int) -> None:
    tile, bit = position >> 6, position & 63
    tiles[tile, chain] |= bits << bit
    tiles[tile + 1, chain] |= _low_bits(bits >> 1, 63) >> (63 - bit)


@inlined
def _clear(tiles: Words) -> None:
    for row in range(tiles.size // LANES):
        store(tiles, row * LANES, splat(0))


@subroutine
def _add_to_a_plane(tiles: Words, ring: Words, positions: int, planes: int, plane: int) -> None:
    position = 0
    for tile in tiles:
        _transpose(tile)
        for index in range(64):
            ring[position * planes + plane] |= tile[index]
            position = _wrapped(position + 1, positions)


@subroutine
def _transpose(tile: Words) -> None:
    """Transpose 64 words of 64 bits, by swapping ever smaller squares across the diagonal."""
    _swap_squares(tile, 32, 0x00000000FFFFFFFF)
    _swap_squares(tile, 16, 0x0000FFFF0000FFFF)
    _swap_squares(tile, 8, 0x00FF00FF00FF00FF)
    _swap_squares(tile, 4, 0x0F0F0F0F0F0F0F0F)
    _swap_squares(tile, 2, 0x3333333333333333)
    _swap_squares(tile, 1, 0x5555555555555555)


@inlined
def _swap_squares(tile: Words, width: int, mask: int) -> None:
    for pair in range(32 // width):
        for offset in range(width):
            upper = 2 * width * pair + offset
            differing = (tile[upper] >> width ^ tile[upper + width]) & mask
            tile[upper] ^= differing << width
            tile[upper + width] ^= differing
