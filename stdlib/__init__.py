"""The standard library: `.eml` modules, reached as `use std.NAME;`."""
