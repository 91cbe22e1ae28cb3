"""What is done with a scenario, and what comes of it. Each command has a file here.

Begin at `run.py`. A scenario is read by `options`, made into actors by `models`, carried out by `running`, and kept by
`stored` and `reports`.
"""
