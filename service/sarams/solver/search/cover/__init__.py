"""A weighted set cover in which each RU's sets are nested: with more energy it covers more points.

The points are samples of a watched area, or targets that one RU alone can serve. An RU's points, in order of
the energy that each needs, are the *rungs* of its ladder, and its *level* is the index after the last that it
covers.
"""
