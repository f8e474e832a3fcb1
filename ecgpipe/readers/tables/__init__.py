"""Delimited text and workbooks: signals, intervals and subject sheets."""
