"""Users' actors as machine code. Begin with `host.run_compiled`.

`translator` turns handlers into calls of `values`, `containers`, `arithmetic`, `draws` and `events`. Those are written
in the small Python that `lowering` turns into LLVM's. Wherever they are not sure to do as Python does they give up,
and the interpreter makes the run. It does so too if `twins`, which checks each run, finds a difference.

Begin at `translator.py`, and then `host.py`.
"""
