"""Reading and showing a stored run."""
