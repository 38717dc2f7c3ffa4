"""What each regressor is, judged by its values and by what it reads, never by its name."""
