"""What a job is: the shapes of its steps, the state between them, and the in-process loop."""
