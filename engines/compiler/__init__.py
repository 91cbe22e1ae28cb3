"""Users' actors as machine code.

`translator` turns handlers into calls of `values`, `containers`, `arithmetic`, `node` and the like. Those are written
in the small Python that `lowering` turns into LLVM's. For a rare thing they ask Python, as `asking` allows. Wherever
they are not sure to do as Python does they give up, and the interpreter makes the run. It does so too if `twins`, which
checks each run, finds a difference.

Begin at `translator.py`, and then `host.py`.
"""
