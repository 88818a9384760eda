"""Time in any calendar: stamps, steps, seasons and blocks."""
