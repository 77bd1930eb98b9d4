"""What the browser shows. Users' text goes into labels and values, never into markup."""
