"""The dates' distribution, integrated exactly."""
