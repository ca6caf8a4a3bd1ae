"""The named arrays in a file, for scans, masks and pictures alike: one module for each format.

Each gives a context manager from a seekable stream and its path, if it has one, to a list of
`Stored`. Listing reads headers only, where the format has them. Errors are as in `decoders`.
"""
