"""The feature of compartments and absorbers."""
