"""Hard surfaces: reflection, rules at them, and life on them."""
