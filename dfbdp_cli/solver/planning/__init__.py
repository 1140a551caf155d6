"""A first look along trial paths, and every default with its reason."""
