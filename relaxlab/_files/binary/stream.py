"""Read part of a file, compressed or not, without trusting the lengths that it declares."""

import struct
import zlib
from pathlib import Path
from typing import Any

_BLOCK_BYTES = 1 << 16


class Stream:
    """A reader of a file's bytes from `start` on, which decompresses only as far as needed.

    Set `position` to seek. A forward seek continues from the last read, so reading the cells of one
    variable in turn decompresses it once. No file is held open.
    """

    def __init__(self, path: Path, order: str, start: int, inflate: int | None = None) -> None:
        self.path, self.order, self.position = path, order, 0
        self.is_compressed = inflate is not None
        self._start, self._packed_bytes = start, inflate or 0
        self._is_verified = not self.is_compressed
        self.release()

    def release(self) -> None:
        """Free the buffers. The next read starts again from the beginning."""
        self._block, self._block_start, self._taken = b"", 0, 0
        self._inflater: Any = None

    def read(self, count: int) -> bytearray:
        if self.position < self._block_start:
            self.release()
        data = bytearray()  # grown as the bytes arrive, so a corrupt length costs no memory
        while len(data) < count:
            at = self.position - self._block_start
            piece = self._block[at : at + count - len(data)]
            if not piece and not self._advance():
                raise self.fault("ends early")
            data += piece
            self.position += len(piece)
        return data

    def integers(self, layout: str) -> tuple[int, ...]:
        layout = self.order + layout
        return struct.unpack(layout, self.read(struct.calcsize(layout)))

    def verify_checksum(self) -> None:
        if not self._is_verified:
            while self._advance():
                pass
            if not self._inflater.eof:
                raise self.fault("ends before its checksum")
            self._is_verified = True

    def fault(self, what: str) -> ValueError:
        return ValueError(f"the variable at byte {self._start:,} {what}")

    def _advance(self) -> bool:
        if not self.is_compressed:
            self._block_start, self._block = self.position, self._stored(self.position)
            return bool(self._block)
        self._block_start, self._block = self._block_start + len(self._block), b""
        self._inflater = self._inflater or zlib.decompressobj()
        while not (self._block or self._inflater.eof):
            packed = self._inflater.unconsumed_tail
            if not packed:
                packed = self._stored(self._taken)[: self._packed_bytes - self._taken]
                self._taken += len(packed)
            self._block = self._inflater.decompress(packed, _BLOCK_BYTES)
            if not packed:
                break
        return bool(self._block)

    def _stored(self, offset: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self._start + offset)
            return file.read(_BLOCK_BYTES)
