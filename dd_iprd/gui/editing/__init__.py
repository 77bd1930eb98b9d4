"""The model that is being edited: its text, its fields, its checks and its molecules."""
