"""scipy's .npz, read as a stream. Nothing in it is ever unpickled."""

import contextlib
import math
import zipfile
from typing import IO, Any

import numpy as np

from streamgc._formats import matrices
from streamgc._formats.edgewriter import EdgeWriter
from streamgc._formats.source import Source, can_unpack


class _Array:
    """An .npy file of plain values, to be sliced from front to back."""

    def __init__(self, file: IO[bytes]) -> None:
        npy = np.lib.format
        is_first = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        self.shape, _, self._dtype = header(file)
        if self._dtype.kind not in "biufcSU" or not 0 < self._dtype.itemsize <= 64:
            raise ValueError("it holds pickled objects or records, which are never opened")
        self._file, self._start = file, file.tell()

    def __getitem__(self, part: slice) -> Any:
        start, stop, _ = part.indices(math.prod(self.shape))
        self._file.seek(self._start + start * self._dtype.itemsize)
        return np.frombuffer(
            self._file.read((stop - start) * self._dtype.itemsize), self._dtype, stop - start
        )


def read(source: Source, writer: EdgeWriter) -> None:
    path = source.as_file(writer.job)
    with contextlib.ExitStack() as stack, source.explained():
        archive = stack.enter_context(zipfile.ZipFile(path))
        members = {own.filename.removesuffix(".npy"): own for own in archive.infolist()}
        # Some graph collections put the matrix beside others, under this prefix.
        prefix = "adj_" if "adj_indptr" in members else ""

        def array(name: str) -> _Array:
            if prefix + name not in members:
                cause = f"it has no array {name}, so it is no CSR, CSC or COO matrix"
                raise writer.fault("", cause, "Save one with scipy.sparse.save_npz")
            member = members[prefix + name]
            if not can_unpack(member):
                raise ValueError("it is encrypted, or packed by a rare method")
            return _Array(stack.enter_context(archive.open(member)))

        nodes = matrices.square_size(writer, array("shape")[:4])
        layout = array("format")[:1].astype(str).item() if "format" in members else "csr"
        if layout not in ("csr", "csc", "coo"):
            raise writer.fault("", "the matrix is not CSR, CSC or COO", "Save it after .tocsr()")
        writer.start(f"a scipy {layout.upper()} matrix")
        if layout == "coo":
            matrices.add_coordinates(writer, nodes, array("row"), array("col"), array("data"))
        else:
            arrays = array("indptr"), array("indices"), array("data")
            matrices.add_compressed(writer, nodes, *arrays, by_column=layout == "csc")
