"""Where tables come from: a file, the model's text, or its caller. Each is read once, and only if it is needed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from emlc.base.records import record
from emlc.compiler.tables.formats import python_data
from emlc.compiler.tables.formats.files import read_table
from emlc.compiler.tables.table import DataTable, from_cells
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.file_options import NO_LAYOUT, Layout


@record
class Sources:
    given: Mapping[str, object]
    read: dict[object, DataTable]

    def table(
        self, source: t.Table | t.File | t.Cells, name: str = "", width: int = 0, layout: Layout = NO_LAYOUT
    ) -> DataTable:
        """`name` and `width` are for cells in braces, which have no header."""
        if isinstance(source, t.Table):
            if source.name in self.given:
                return self.given_for(source)
            assert source.content is not None
            return self.table(source.content.table, source.name, layout=source.layout)
        key = (source.path, replace(layout, outside=None)) if isinstance(source, t.File) else source
        if key not in self.read:
            self.read[key] = (
                read_table(source.path, source.span, layout)
                if isinstance(source, t.File)
                else from_cells(source, name, width)
            )
        return self.read[key]

    def given_for(self, target: t.Set | t.Param | t.Table) -> DataTable:
        data = self.given[target.name]
        if isinstance(data, DataTable):
            return data
        if target.name not in self.read:
            is_path = isinstance(data, Path) or (isinstance(data, str) and isinstance(target, t.Table))
            table = (
                read_table(Path(str(data)), target.span, target.layout)
                if is_path
                else python_data.table_of(data, target)
            )
            self.read[target.name] = table
        return self.read[target.name]
