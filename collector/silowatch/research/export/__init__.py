"""A farm's data as tables, streamed in chunks of columns. docs/data.md describes them."""
