"""What is done to one chunk of a series, and the summaries that join chunks."""
