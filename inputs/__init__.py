"""What users bring: their `files`, the `network` that those describe, and their code, as `plugins`.

Begin at `network/load.py`.
"""
