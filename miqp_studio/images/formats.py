"""The file formats that can be opened."""

FILE_PATTERNS: tuple[str, ...] = ("*.png", "*.jpg", "*.jpeg", "*.bmp", "*.gif", "*.tif", "*.tiff")
