"""The feature of reactions between free particles."""
