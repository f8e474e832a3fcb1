"""Check and correct a run in the browser.

`server` listens, `guard` admits requests and `routes` answers them from a `workspace`, which is one output folder.
A `recording` holds the beats under their present corrections; `views`, `average` and `verdict` turn it into what the
page in `static/` draws. Every change goes to the corrections file first, and the page shows what that file says.
"""
