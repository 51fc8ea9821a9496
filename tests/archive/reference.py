"""A second decoder, which follows docs/format.md line by line and shares no code with the first."""

import struct
import zlib
from collections import defaultdict

import numpy as np
from scipy.fft import dct

SCAN = sorted(np.ndindex(8, 8), key=lambda place: (sum(place), place[0]))
NEXT = [(0, 7, 1, 6, 2, 5, 3, 4), (2, 5, 3, 4, 0, 7, 1, 6)]
SPAN = (1, 1, 2, 4)
DECAY = [2**32]
for _ in range(640):
    DECAY.append(DECAY[-1] * 64520 >> 16)
T = [2**48 // (2**32 + d) for d in DECAY]


def K(x):
    return sum(x >= edge for edge in (1, 2, 3, 4, 6, 8, 11, 15, 21, 30, 44, 66, 100, 160, 255))


def sigma(x):
    return 0 if x == 0 else 1 if x > 0 else 2


def D(n):
    return dct(np.eye(n), norm="ortho", axis=0)


class Stream:
    def __init__(self, data, model):
        self.data, self.model = list(data + bytes(3))[::-1], model
        self.low, self.high = 0, 2**32 - 1
        self.value = int.from_bytes(bytes(self.data.pop() for _ in range(4)))

    def bit(self, kind, *contexts):
        cells = [
            self.model.setdefault((kind, i, c % 256), [0, 16384]) for i, c in enumerate(contexts)
        ]
        x = max(-640, min(640, sum(cell[0] for cell in cells) >> 10))
        p = T[x] if x >= 0 else 65536 - T[-x]
        middle = self.low + ((self.high - self.low) * p >> 16)
        bit = self.value <= middle
        self.low, self.high = (self.low, middle) if bit else (middle + 1, self.high)
        while self.low >> 24 == self.high >> 24:
            self.low, self.high = (self.low << 8) % 2**32, (self.high << 8) % 2**32 + 255
            self.value = (self.value << 8) % 2**32 + self.data.pop()
        for cell in cells:
            cell[0] += (65536 - p) * 3456 // cell[1] if bit else -(p * 3456 // cell[1])
            cell[1] += p * (65536 - p) >> 20 if cell[1] < 524288 else 0
        return bit

    def number(self, kind, hint):
        e, r = 0, 1
        while self.bit(kind, e, 16 * hint + min(e, 15)):
            e += 1
        for _ in range(e):
            r = 2 * r + self.bit(kind, 32 + 4 * e + (r if r < 4 else 0))
        return r - 1

    def numbers(self, count):
        self.model, found = {}, [0]
        for _ in range(count):
            found.append(self.number("number", min(found[-1], 15)))
        return found[1:]


def read_shape(stream, blocks, y, x, rows, columns):
    def free(span):
        return x + span <= columns and all((y, x + k) not in blocks for k in range(span))

    most_i = max(i for i in (1, 2, 3) if y % SPAN[i] == 0 and y + SPAN[i] <= rows)
    most_j = max(j for j in (1, 2, 3) if x % SPAN[j] == 0 and free(SPAN[j]))
    left, above = (blocks.get(place, (5,))[0] for place in ((y, x - 1), (y - 1, x)))

    def side(kind, most, t):
        for s in range(most, 0, -1):
            if stream.bit(
                kind,
                64 * s + 16 * most_i + 4 * most_j + t,
                64 * s + 16 * t + left,
                64 * s + 16 * t + above,
            ):
                return s
        return 0

    i = side("height", most_i, 0)
    j = side("width", most_j, i)
    for dy, dx in np.ndindex(SPAN[i], SPAN[j]):
        blocks[y + dy, x + dx] = (4 * i + j, y, x)


def read_levels(stream, levels, y, x, c, block, upper):
    """Return the coefficients in steps. `levels` maps (y, x, c) to a dictionary by (u, v)."""

    def sizes(*key):
        return defaultdict(int, {at: min(abs(level), 255) for at, level in levels[key].items()})

    def total(X):
        return sum(X.values())

    def cross(X):
        return X[u - 1, v] + X[u + 1, v] + X[u, v - 1] + X[u, v + 1]

    def agreement(y, x, o):
        return sum(
            np.sign(level * levels[y, x, o].get(at, 0)) for at, level in levels[y, x, c].items()
        )

    S, W, N = sizes(y, x, c), sizes(y, x - 1, c), sizes(y - 1, x, c)
    NW, NE, P, PP = (
        sizes(y - 1, x - 1, c),
        sizes(y - 1, x + 1, c),
        sizes(y, x, c - 1),
        sizes(y, x, c - 2),
    )
    shape, inside, plane = block[0], 2 * (y > block[1]) + (x > block[2]), 3 * upper + c
    q, out, state, run = levels[y, x, c], np.zeros((8, 8)), 0, 0
    if not stream.bit(
        "any",
        16 * plane + K(2 * total(W) + 2 * total(N) + total(NW) + total(NE)),
        64 * inside + 8 * min(K(total(W)), 7) + min(K(total(N)), 7),
        64 * c + 8 * min(K(total(P)), 7) + K(total(PP)) // 2,
        64 * c + 16 * inside + shape,
    ):
        return out
    for n, (u, v) in enumerate(SCAN[1:], 1):
        close = S[u, v - 1] + S[u - 1, v]
        own = 2 * close + S[u, v - 2] + S[u - 2, v] + S[u - 1, v - 1] + S[u - 1, v + 1]
        beside = 2 * W[u, v] + 2 * N[u, v] + NW[u, v] + NE[u, v] + (cross(W) + cross(N)) // 2
        overall, odd = K(own + beside), state % 2
        contexts = [
            12 * overall + 6 * odd + plane,
            16 * K(own) + u + v,
            64 * min(close, 3) + 4 * K(beside) + inside,
            64 * c + n,
            64 * c + 16 * min(P[u, v], 3) + K(cross(P) + 2 * PP[u, v]),
            16 * shape + 4 * min((u + v) // 2, 3) + (u == 0) + 2 * (v == 0),
            16 * K(total(S)) + K(run),
        ]
        size = 0
        while size < 14 and stream.bit(("nonzero", "above one", "larger")[min(size, 2)], *contexts):
            size += 1
            contexts[3] = 16 * size + overall if size > 1 else contexts[3]
        size += stream.number("escape", overall) if size == 14 else 0
        if size:
            back, over, both = (
                sigma(q.get(at, 0)) for at in ((u, v - 1), (u - 1, v), (u - 1, v - 1))
            )
            contexts = [36 * back + 12 * over + 4 * both + 2 * (shape // 4 == 0) + (shape % 4 == 0)]
            for o in range(c):
                g = levels[y, x, o].get((u, v), 0)
                lean = 2 * agreement(y, x, o) + agreement(y, x - 1, o) + agreement(y - 1, x, o)
                strength = 4 * min(abs(g) // 2, 2) + min(K(abs(lean)) // 2, 3)
                contexts.append(9 * (12 * (c - 1) + strength) + 3 * sigma(g) + sigma(lean))
            sign = -1 if stream.bit("sign", *contexts) else 1
            q[u, v], S[u, v], out[u, v] = sign * size, min(size, 255), sign * (size - odd / 2)
            ahead, earlier = (
                sum(X[at] for X in Xs for at in SCAN[n + 1 :]) for Xs in ((W, N), (P,))
            )
            if n == 63 or stream.bit(
                "last",
                16 * K(ahead) + K(total(S)),
                64 * c + n,
                16 * overall + 2 * min(2 * size - odd, 7) + upper,
                64 * c + 16 * inside + K(earlier),
                16 * shape + K(run),
                16 * K(16 * total(S) // n) + u + v,
                16 * inside + K(ahead),
            ):
                break
        run, state = 0 if size else run + 1, NEXT[size % 2][state]
    return out


def basis(side):
    if side:
        return D(8 * SPAN[side])
    matrix = np.zeros((8, 8))
    matrix[0::2, :4] = matrix[1::2, 4:] = D(4)
    matrix[:2] = np.array([matrix[0] + matrix[1], matrix[0] - matrix[1]]) / np.sqrt(2)
    return matrix


def read_band(stream, means, delta, upper):
    channels, rows, columns = means.shape
    blocks, levels, F = {}, defaultdict(dict), np.zeros((channels, rows, columns, 8, 8))
    for y, x in np.ndindex(rows, columns):
        if (y, x) not in blocks:
            read_shape(stream, blocks, y, x, rows, columns)
        for c in range(channels):
            F[c, y, x] = delta * read_levels(stream, levels, y, x, c, blocks[y, x], upper)
    assert not stream.data
    planes = np.zeros((channels, 8 * rows, 8 * columns))
    for shape, y, x in set(blocks.values()):
        i, j = divmod(shape, 4)
        a, b = SPAN[i], SPAN[j]
        own = F[:, y : y + a, x : x + b]
        own[..., 0, 0] = D(a) @ means[:, y : y + a, x : x + b] @ D(b).T
        block = own.transpose(0, 3, 1, 4, 2).reshape(channels, 8 * a, 8 * b)
        planes[:, 8 * y : 8 * (y + a), 8 * x : 8 * (x + b)] = basis(i).T @ block @ basis(j)
    return planes


def add_links(planes, section):
    def patch(array, number):
        y, x = divmod(number, planes.shape[2] // 8)
        return array[:, 8 * y : 8 * y + 8, 8 * x : 8 * x + 8]

    stream, before = Stream(section, {}), planes.copy()
    n_sources, n_links = stream.numbers(2)
    sources, gaps, places, zs = (stream.numbers(n) for n in (n_sources, n_links, n_links, n_links))
    for target, place, z in zip(np.cumsum(gaps), places, zs, strict=True):
        source, weight = patch(before, sources[place]), 1 - (z + 1) / 32 if z % 2 else 1 + z / 32
        patch(planes, target)[:] += weight * (source - source.mean(axis=(1, 2), keepdims=True))


def smooth(plane, limit, strength):
    wide, dct8 = np.pad(plane, 8, mode="edge"), D(8)
    sums, weights = np.zeros_like(wide), np.zeros_like(wide)
    for y in range(len(wide) - 7):
        for x in range((3 * y + 2) % 8, wide.shape[1] - 7, 8):
            F = dct8 @ wide[y : y + 8, x : x + 8] @ dct8.T
            keep = np.abs(F) > limit
            keep[0, 0] = True
            sums[y : y + 8, x : x + 8] += dct8.T @ (F * keep) @ dct8 / keep.sum()
            weights[y : y + 8, x : x + 8] += 1 / keep.sum()
    return plane + strength * (sums[8:-8, 8:-8] / weights[8:-8, 8:-8] - plane)


def decode(data):
    """Return the pixels, with alpha as a last channel if there is any."""
    assert data[:8] == b"\x89PSZ\r\n\x1a\n" and data[8] in (1, 2)
    assert zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")
    at = 9

    def take(layout):
        nonlocal at
        at += struct.calcsize(layout)
        return struct.unpack(layout, data[at - struct.calcsize(layout) : at])

    def length():
        (byte,) = take("B")
        return byte if byte < 128 else byte - 128 + 128 * length()

    def section():
        return take(f"{length()}s")[0]

    width, height, C, band_rows, step, _, _ = take("<IIBHfII")
    channels = np.array([take(f"<{C}hfBB") for _ in range(C)])
    *_, alpha, links = (section() for _ in range(7))
    for _ in range(3 if data[8] == 2 else 0):
        section()
    grids = [(-(-height // 8), -(-width // 8))]
    while grids[-1] != (1, 1):
        grids.append(tuple(-(-side // 8) for side in grids[-1]))

    planes, model = channels[:, C].reshape(C, 1, 1), {}
    for layer, (rows, columns) in reversed(list(enumerate(grids))):
        means, delta, bands, models = (
            planes[:, :rows, :columns],
            step * 8 ** max(0, layer - 3),
            [],
            [],
        )
        for top in range(0, rows, band_rows):
            models.append(
                {key: [weight, min(sure, 36864)] for key, (weight, sure) in model.items()}
            )
            bands.append(
                read_band(
                    Stream(section(), models[-1]), means[:, top : top + band_rows], delta, layer > 0
                )
            )
        planes, model = np.concatenate(bands, axis=1), models[0]
    if links:
        add_links(planes, links)
    planes = [
        smooth(p, step * t / 128, s / 128)
        for p, (t, s) in zip(planes, channels[:, -2:], strict=True)
    ]
    pixels = np.rint(128 + np.dstack(planes) @ channels[:, :C] / 16384).clip(0, 255)[
        :height, :width
    ]
    if alpha:
        rows = np.frombuffer(zlib.decompress(alpha), np.uint8).reshape(height, width)
        pixels = np.dstack([pixels, rows.cumsum(axis=0) % 256])
    return pixels.astype(np.uint8)
