"""Whether, how often, how and when a series changed, with no model to choose. The manual derives it."""
