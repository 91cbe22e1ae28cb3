"""`--live`: a page that shows a run as it goes, and lets a person break it.

Begin at `session.py`. In the browser, `panel.js` has the controls, `canvas.js` draws the network,
and `live.js` joins them.
"""
