"""The lessons: content only, with no widgets."""
