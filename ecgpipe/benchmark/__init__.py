"""ecgpipe beside its peers, on annotated databases and on simulation."""
