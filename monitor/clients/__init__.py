"""The clients of a `--workload`, and the checks of what they were told.

Begin at `workloads.py`.
"""
