"""Is there a break, of what kind, and how many?"""
