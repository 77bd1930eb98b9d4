"""Scenes and charts of runs and models, and the pages, pictures and movies that show them."""
