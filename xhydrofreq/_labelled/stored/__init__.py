"""What methods take: samples and stored results, their kinds, and their formats."""
