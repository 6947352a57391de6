"""What people look at: the replay, figures and progress bars."""
