"""From a file or an array to grey pixels, and from pixels to a file."""
