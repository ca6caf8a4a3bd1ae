"""One module for each family of formats: a seekable stream and a frame in, a `Raster` out.

A decoder checks the size in the header before it decodes. It raises `UnreadableError` for a
cause that it can name; any other exception is reported as damage.
"""
