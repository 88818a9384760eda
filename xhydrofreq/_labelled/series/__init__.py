"""From a long series to a short sample, chunk by chunk."""
