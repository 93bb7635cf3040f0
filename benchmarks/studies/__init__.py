"""The studies' questions that need data which no dependency ships.

Each is a command that takes the file: ``python -m benchmarks.studies.<author> FILE``.
"""
