"""Where tables come from: a file, the model's text, or its caller. Each is read once, and only if it is needed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from emlc.base.diagnostics import Span
from emlc.base.records import record
from emlc.compiler.tables.formats import python_data
from emlc.compiler.tables.formats.files import read_table
from emlc.compiler.tables.selection import selected
from emlc.compiler.tables.table import DataTable, from_cells
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.file_options import NO_LAYOUT, Layout


@record
class Sources:
    given: Mapping[str, object]
    read: dict[object, DataTable]

    def table(
        self, source: t.Table | t.File | t.Cells, name: str = "", width: int = 0, layout: Layout | None = None
    ) -> DataTable:
        """`name` and `width` are for cells in braces. `layout` has the reader's options with the table's."""
        if isinstance(source, t.Table):
            if source.name in self.given:
                return self.given_for(source, layout)
            assert source.content is not None
            return self.table(source.content.table, source.name, layout=layout or source.layout)
        layout = layout or NO_LAYOUT
        key = (source.path, layout.of_file) if isinstance(source, t.File) else source
        if key not in self.read:
            self.read[key] = (
                self._file(source, layout) if isinstance(source, t.File) else from_cells(source, name, width)
            )
        return self._selected(self.read[key], layout, source.span, replaces=False)

    def given_for(self, target: t.Set | t.Param | t.Table, layout: Layout | None = None) -> DataTable:
        data, layout = self.given[target.name], layout or target.layout
        key = target.name if layout.at == target.layout.at else (target.name, layout.at)
        if key not in self.read and not isinstance(data, DataTable):
            is_path = isinstance(data, Path) or (isinstance(data, str) and isinstance(target, t.Table))
            self.read[key] = (
                read_table(Path(str(data)), target.span, layout) if is_path else python_data.table_of(data, target)
            )
        table = data if isinstance(data, DataTable) and (key == target.name or key not in self.read) else self.read[key]
        # A table without a file of its own is not replaced: its options are written for what is given.
        return self._selected(table, layout, target.span, replaces=target.content is not None)

    def _file(self, file: t.File, layout: Layout) -> DataTable:
        for key, table in self.read.items():
            match key:
                case (file.path, Layout() as other) if other.of_cells == layout.of_cells:
                    return table
        return read_table(file.path, file.span, layout)

    @cached_property
    def _selections(self) -> dict[object, DataTable]:
        return {}

    def _selected(self, table: DataTable, layout: Layout, span: Span, replaces: bool) -> DataTable:
        if (key := (table, replace(layout, outside=None), replaces)) not in self._selections:
            self._selections[key] = selected(table, layout, span, replaces)
        return self._selections[key]
