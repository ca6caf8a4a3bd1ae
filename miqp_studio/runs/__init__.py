"""From settings to results: problems, the run loop, scores, history and saved studies."""
