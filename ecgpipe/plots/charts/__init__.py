"""Charts described once as plain data, and three ways to draw them.

matplotlib takes longer to import and to draw than a recording takes to analyse, so the pages do without it:

    description.py        what a chart shows: panels, axes and layers
    matplotlib_figure.py  draws it as a matplotlib Figure, for print and for `ecgpipe.plots`
    scales.py, layout.py  choose the limits and ticks of each axis, and the place of each panel
    painting.py           turns all that into lines, shapes and text on a canvas
    svg.py, png.py        the two canvases: for the pages, and for beats.png
"""
