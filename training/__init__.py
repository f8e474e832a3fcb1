"""Training of the delineation network. Not part of the installed package."""
